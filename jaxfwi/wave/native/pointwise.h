// The loops that read no neighbours: memories of the layer and of relaxation, and imaging.
#pragma once

#include "differences.h"

namespace jaxfwi {

// Feed a field to a memory of the layer; `sum`, if given, becomes the field plus the memory.
template <bool AlongX, class T>
JAXFWI_LOOP void filter(const Patch<T>& patch, const T* coefficients, Index longest, T* memory,
                        const T* field, T* sum) {
  patch.template each<AlongX>([=](Index i, Index j, Index place) {
    const auto value = load(field + i);
    const auto memorised = remember<AlongX>(coefficients + place, longest, memory + j, value);
    if (sum) store(sum + i, value + memorised);
  });
}

// total += a b
template <class T>
JAXFWI_LOOP void add_product(const Patch<T>& patch, T* total, const T* a, const T* b) {
  patch.each([=](Index i, Index, Index) { add(total + i, load(a + i) * load(b + i)); });
}

// The mechanisms of relaxation of the nodes, or of one link. See physics.py.
//
// A step weighs what enters a memory, so its transpose weighs what leaves. The transpose's
// memories are then the cotangents that the gradient with respect to the weights needs.
template <class T>
struct Relaxation {
  Index count, cells;
  const T *decays, *weights;
  T* memories;

  template <bool Transposed>
  JAXFWI_LOOP void of_faces(const Patch<T>& patch, T* flux) const {
    patch.each([flux, r = *this](Index i, Index, Index) {
      const auto given = load(flux + i);
      auto relaxed = given;
      for (Index l = 0, at = i; l < r.count; ++l, at += r.cells) {
        const auto weight = load(r.weights + at), memory = load(r.memories + at);
        relaxed -= Transposed ? weight * memory : memory;
        store(r.memories + at, r.decays[l] * memory + (Transposed ? given : weight * given));
      }
      store(flux + i, relaxed);
    });
  }

  // What the memories gain is taken from the next field, by adding it to the one before.
  template <bool Transposed>
  JAXFWI_LOOP void of_nodes(const Patch<T>& patch, const T* now, T* before) const {
    patch.each([now, before, r = *this](Index i, Index, Index) {
      const auto change = load(now + i) - load(before + i);
      decltype(+change) total = {};
      for (Index l = 0, at = i; l < r.count; ++l, at += r.cells) {
        const auto weight = load(r.weights + at), memory = load(r.memories + at);
        const auto gain = (Transposed ? change : weight * change) + (r.decays[l] - 1) * memory;
        total += Transposed ? weight * gain : gain;
        store(r.memories + at, memory + gain);
      }
      add(before + i, total);
    });
  }
};

}  // namespace jaxfwi
