// The loops that take differences. Only these are compiled for each order.
#pragma once

#include "patch.h"

namespace jaxfwi {

// One axis of the grid, and the absorbing layer's filters along it.
template <class T>
struct Axis {
  T second[kTaps], taps[kTaps];
  Index stride;
  const T *inner, *outer;  // the decay at each node, then after `longest` the gain
  Index longest;
};

// Update a memory of the layer at a place along its axis, and return it.
template <bool AlongX, class T, class V>
V remember(const T* filter, Index longest, T* memory, V value) {
  if constexpr (AlongX) value = load(filter) * load(memory) + load(filter + longest) * value;
  else value = filter[0] * load(memory) + filter[longest] * value;
  return store(memory, value), value;
}

// The vector J elements after an aligned one. Loads that straddle cache lines would be slower.
template <int J, class T>
typename Simd<T>::Vector beside(const T* at) {
#if defined(__AVX2__) && !defined(__AVX512F__)
  if constexpr (J % 4 != 0 && sizeof(T) == 4) {
    const T* low = J < 0 ? at - 4 : at;
    return typename Simd<T>::Vector(_mm256_alignr_epi8(__m256i(load(low + 4)), __m256i(load(low)), 4 * (J & 3)));
  }
#endif
  return Cursor<T>(at).template shifted<J>();
}

// Differences at one vector of an array whose stride along the axis is given, unless that is x.
template <class T, int Order, bool AlongX>
struct Difference {
  static constexpr int kHalf = Order / 2;
  T second[kHalf + 1], taps[Order];

  explicit Difference(const Axis<T>& axis) {
    repeat<kHalf + 1>([&](auto j) { second[j] = axis.second[j]; });
    repeat<Order>([&](auto j) { taps[j] = axis.taps[j]; });
  }

  template <int J>
  static auto at(const T* f, Index stride) {
    if constexpr (AlongX) return beside<J>(f);
    else return load(f + J * stride);
  }

  // Without density: -DᵀD f but for its middle term, -DᵀD f, D f, and Dᵀ f.
  auto sides(const T* f, Index stride) const {
    return sum<kHalf>([&](auto j) { return second[j + 1] * (at<-j - 1>(f, stride) + at<j + 1>(f, stride)); });
  }

  auto curvature(const T* f, Index stride) const { return second[0] * load(f) + sides(f, stride); }

  auto ahead(const T* f, Index stride) const {
    return sum<kHalf + 1>([&](auto j) { return taps[j] * at<j>(f, stride); });
  }

  auto behind(const T* f, Index stride) const {
    return sum<kHalf + 1>([&](auto j) { return taps[j] * at<-j>(f, stride); });
  }

  // With density: D f on the face after a node, and -Dᵀ f at a node.
  auto gradient(const T* f, Index stride) const { return staggered<1>(f, stride); }
  auto divergence(const T* f, Index stride) const { return staggered<0>(f, stride); }

  template <int Shift>
  auto staggered(const T* f, Index stride) const {
    return sum<kHalf>([&](auto j) {
      return taps[j] * (at<Shift - kHalf + j>(f, stride) - at<Shift + kHalf - 1 - j>(f, stride));
    });
  }
};

// The fields that a step reads and writes. `next` holds the field before `now` until `leap`.
template <class T>
struct Fields {
  const T* now;
  T* next;
  const T* stiffness;
  T* state;
  T* fluxes[3];
};

// next = 2 now - next + c L, where L is the Laplacian of `now`, or the divergence of the fluxes.
template <class T, int Order, int Dims, bool Density>
JAXFWI_LOOP void leap(const Patch<T>& patch, const Axis<T> (&axes)[3], const Fields<T>& fields) {
  const Difference<T, Order, false> z(axes[0]), y(axes[1]);
  const Difference<T, Order, true> x(axes[2]);
  const Index plane = axes[0].stride, row = axes[1].stride;
  const T middle = z.second[0] + x.second[0] + (Dims == 3 ? y.second[0] : 0);
  patch.each([&, f = fields](Index i, Index, Index) {
    const auto here = load(f.now + i);
    auto force = here;
    if constexpr (Density) {
      force = z.divergence(f.fluxes[0] + i, plane) + x.divergence(f.fluxes[2] + i, 1);
      if constexpr (Dims == 3) force += y.divergence(f.fluxes[1] + i, row);
    } else {
      force = middle * here + z.sides(f.now + i, plane) + x.sides(f.now + i, 1);
      if constexpr (Dims == 3) force += y.sides(f.now + i, row);
    }
    store(f.next + i, T(2) * here - load(f.next + i) + load(f.stiffness + i) * force);
  });
}

// The loops along one axis. `size` and `stride` are those of a strip's memories.
template <class T, int Order, bool AlongX>
struct Along {
  using D = Difference<T, Order, AlongX>;

  // Without density: update the inner memory.
  template <bool Transposed>
  JAXFWI_LOOP static void enter(const Patch<T>& patch, const Axis<T>& axis, const Fields<T>& fields,
                                Index size, Index stride) {
    patch.template each<AlongX>([=, d = D(axis), a = axis, f = fields](Index i, Index j, Index place) {
      auto flux = d.ahead(f.now + i, a.stride);
      if constexpr (Transposed) flux += d.ahead(f.state + size + j, stride);
      remember<AlongX>(a.inner + place, a.longest, f.state + j, flux);
    });
  }

  // Without density: add the layer's terms to the next field.
  template <bool Transposed>
  JAXFWI_LOOP static void absorb(const Patch<T>& patch, const Axis<T>& axis, const Fields<T>& fields,
                                 Index size, Index stride) {
    patch.template each<AlongX>([=, d = D(axis), a = axis, f = fields](Index i, Index j, Index place) {
      T* const outer = f.state + size + j;
      auto force = -d.behind(f.state + j, stride);
      if constexpr (Transposed) force += d.curvature(outer, stride);
      else force += remember<AlongX>(a.outer + place, a.longest, outer, force + d.curvature(f.now + i, a.stride));
      add(f.next + i, load(f.stiffness + i) * force);
    });
  }

  // With density: flux = b D u.
  JAXFWI_LOOP static void flow(const Patch<T>& patch, const Axis<T>& axis, const T* b, const T* u, T* flux) {
    patch.each([=, d = D(axis), stride = axis.stride](Index i, Index, Index) {
      store(flux + i, load(b + i) * d.gradient(u + i, stride));
    });
  }

  // With density: flux += b D (outer memory), which the transpose meets first.
  JAXFWI_LOOP static void leak(const Patch<T>& patch, const Axis<T>& axis, const T* b, const T* outer,
                               Index stride, T* flux) {
    patch.each([=, d = D(axis)](Index i, Index j, Index) {
      add(flux + i, load(b + i) * d.gradient(outer + j, stride));
    });
  }

  // With density: add the divergence of one flux to the next field, through the outer memory or not.
  template <bool Filtered>
  JAXFWI_LOOP static void pull(const Patch<T>& patch, const Axis<T>& axis, const Fields<T>& fields,
                               const T* flux, Index size) {
    patch.template each<AlongX>([=, d = D(axis), a = axis, f = fields](Index i, Index j, Index place) {
      auto force = d.divergence(flux + i, a.stride);
      if constexpr (Filtered) force = remember<AlongX>(a.outer + place, a.longest, f.state + size + j, force);
      add(f.next + i, load(f.stiffness + i) * force);
    });
  }
};

// Those loops for an order and an axis that are known only at run time.
template <class T>
struct Loops {
  using Any = Along<T, 2, false>;
  decltype(&Any::template enter<false>) enter, absorb;
  decltype(&Any::flow) flow;
  decltype(&Any::leak) leak;
  decltype(&Any::template pull<true>) pull;

  static Loops of(int order, bool along_x, bool transposed) {
    Loops loops = {};
    repeat<8>([&](auto n) {
      using A = Along<T, 2 + n / 2 * 2, n % 2>;
      if (n != order - 2 + along_x) return;
      loops = {A::template enter<false>, A::template absorb<false>, A::flow, A::leak, A::template pull<true>};
      if (transposed) loops.enter = A::template enter<true>, loops.absorb = A::template absorb<true>;
    });
    return loops;
  }

  // For the differences of two nodes beside a ground surface, which meet no layer along their axis.
  static Loops narrow(bool along_x) {
    using X = Along<T, 2, true>;
    if (along_x) return {nullptr, nullptr, X::flow, nullptr, X::template pull<false>};
    return {nullptr, nullptr, Any::flow, nullptr, Any::template pull<false>};
  }

  static auto leap_of(const Grid& grid) {
    auto found = &leap<T, 2, 2, false>;
    repeat<16>([&](auto n) {
      constexpr int order = 2 + n % 4 * 2, ndim = 2 + n / 4 % 2, density = n / 8;
      if (order == grid.order && ndim == grid.ndim && density == grid.density)
        found = &leap<T, order, ndim, density>;
    });
    return found;
  }
};

}  // namespace jaxfwi
