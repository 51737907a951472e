// First arrivals on a mesh, and their adjoint, for a group of sources that share vector lanes.
// The scheme is that of traveltimes/marching.py and traveltimes/linear.py, which explain it.
#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#if defined(__SSE2__)
#include <immintrin.h>
#endif

#include "xla/ffi/api/ffi.h"

#define JAXFWI_EXPORT extern "C" __attribute__((visibility("default")))
#define UNROLLED _Pragma("GCC unroll 9")

namespace {

namespace ffi = xla::ffi;
using T = JAXFWI_REAL;
using Index = std::int64_t;
using Buffer = ffi::Buffer<sizeof(T) == 4 ? ffi::F32 : ffi::F64>;

#if defined(__AVX__)
constexpr int kLanes = 32 / sizeof(T);
#else
constexpr int kLanes = 16 / sizeof(T);
#endif
constexpr int kGroup = 8, kMostRounds = 200;
constexpr T kUnreached = 1e4, kBlunt = 1e-4, kSteepest = 0.9999;
constexpr T kTolerance = sizeof(T) == 4 ? 1e-5 : 1e-9;
typedef T V __attribute__((vector_size(kLanes * sizeof(T))));
typedef T Stored __attribute__((vector_size(kLanes * sizeof(T)), aligned(sizeof(T))));

T root(T x) { return std::sqrt(x); }

template <class Vector>
Vector root(Vector x) {
#if defined(__AVX__)
  if constexpr (sizeof(T) == 4) return _mm256_sqrt_ps(x);
#elif defined(__SSE2__)
  if constexpr (sizeof(T) == 4) return _mm_sqrt_ps(x);
#endif
  for (int lane = 0; lane < kLanes; ++lane) x[lane] = std::sqrt(x[lane]);
  return x;
}

template <class Mask>
bool any(Mask mask) {
#if defined(__AVX__)
  return _mm256_movemask_ps(__m256(mask));
#endif
  for (int lane = 0; lane < kLanes; ++lane) if (mask[lane]) return true;
  return false;
}

template <class X> X above(X x, T least) { return x > least ? x : X{} + least; }
V clip(V x, T low, T high) { return x = above(x, low), x < high ? x : V{} + high; }
V size(V x) { return x < 0 ? -x : x; }

// The lanes that are being worked on, in an array of (..., source).
struct Lanes {
  T* first;
  Stored& operator[](Index row) const { return *reinterpret_cast<Stored*>(first + row * kGroup); }
};

// G is T at a node, which all sources share, and V between nodes.
template <int D, class G>
struct Point {
  V tau;
  G slowness, x[D];
};

template <int D, class G>
Point<D, V> mix(const Point<D, G>& a, const Point<D, G>& b, V t) {
  Point<D, V> q{(1 - t) * a.tau + t * b.tau, (1 - t) * a.slowness + t * b.slowness, {}};
  UNROLLED for (int i = 0; i < D; ++i) q.x[i] = (1 - t) * a.x[i] + t * b.x[i];
  return q;
}

// (a − b) · (c − d)
template <int D, class A, class B, class C, class E>
auto dot(const A (&a)[D], const B (&b)[D], const C (&c)[D], const E (&d)[D]) {
  auto sum = (a[0] - b[0]) * (c[0] - d[0]);
  UNROLLED for (int i = 1; i < D; ++i) sum += (a[i] - b[i]) * (c[i] - d[i]);
  return sum;
}

template <class A, class B>
auto length(const A& a, const B& b) { return root(dot(a, b, a, b)); }

template <int D, class G>
V refined(const Point<D, T>& p, const Point<D, G>& a, const Point<D, G>& b, V share,
          const V (&source)[D]) {
  const auto q = mix(a, b, share);
  const G narrow = 1 / length(b.x, a.x);
  const V leg = length(q.x, p.x), r = root(dot(q.x, source, q.x, source) + kBlunt);
  const V both = narrow / (leg * r), mean = (p.slowness + q.slowness) / 2;
  const V sine = dot(q.x, p.x, b.x, a.x) * r * both, out = dot(q.x, source, b.x, a.x) * leg * both;
  const V rise = out * q.tau + (r * (b.tau - a.tau) + leg * (b.slowness - a.slowness) / 2) * narrow;
  const V bent = r * (1 - sine * sine), flat = leg * (1 - out * out);
  const V wanted =
      clip(sine - (rise + mean * sine) * bent / (mean * (bent + flat)), -kSteepest, kSteepest);
  const G foot = -dot(a.x, p.x, b.x, a.x) * narrow * narrow;
  const G height = root(above(dot(a.x, p.x, a.x, p.x) * narrow * narrow - foot * foot, 0));
  return clip(foot + height * wanted / root(1 - wanted * wanted), 0, 1);
}

template <int D>
struct Mesh {
  using Place = std::array<Index, D>;
  Place shape, stride;
  Index count = 1;
  const T* position;
  V source[D];

  Mesh(const Buffer& positions, const Buffer& sources, int lane) : position(positions.typed_data()) {
    for (int i = D; i--;) {
      stride[i] = count, count *= shape[i] = positions.dimensions()[1 + i];
      source[i] = Lanes{sources.typed_data() + lane}[i];
    }
  }

  void locate(Index node, T (&x)[D]) const {
    UNROLLED for (int i = 0; i < D; ++i) x[i] = position[i * count + node];
  }

  // The k-th axis of the planes across `axis`.
  static constexpr int across(int axis, int k) { return k + (k >= axis); }

  // Sweep in each direction in turn until `visit(node, place, axis, sense, sweep)` is never true.
  template <class F>
  void until_settled(bool backwards, F visit) const {
    for (int sweep = 0, quiet = 0; quiet < 2 * D && sweep < 2 * D * kMostRounds; ++sweep, ++quiet) {
      const int turn = backwards ? 2 * D - 1 - sweep % (2 * D) : sweep % (2 * D);
      const int axis = (turn + 1) / 2 % D, sense = (axis ? turn % 2 : !turn) != backwards ? 1 : -1;
      const int slow = across(axis, 0), fast = across(axis, D - 2);
      Place at;
      for (Index plane = 0; plane < shape[axis]; ++plane) {
        at[axis] = sense > 0 ? plane : shape[axis] - 1 - plane;
        for (Index row = 0; row < (D == 3 ? shape[slow] : 1); ++row) {
          at[slow] = row;
          const Index first = at[axis] * stride[axis] + row * stride[slow];
          for (at[fast] = 0; at[fast] < shape[fast]; ++at[fast])
            if (visit(first + at[fast] * stride[fast], at, axis, sense, sweep)) quiet = -1;
        }
      }
    }
  }
};

template <int D>
__attribute__((flatten)) void march(const Mesh<D> mesh, const T* slowness, Lanes index, Lanes seeds,
                                    Lanes tau, Lanes steps) {
  constexpr int kCorners = 1 << (D - 1);
  const T unreached = kUnreached * *std::max_element(slowness, slowness + mesh.count);
  std::vector<int> changed(mesh.count);  // in which sweep
  std::vector<T> storage(mesh.count * kGroup);
  const Lanes radius{storage.data()};
  const auto point = [&](Index node) {
    Point<D, T> p{tau[node], slowness[node], {}};
    return mesh.locate(node, p.x), p;
  };
  for (Index node = 0; node < mesh.count; ++node) {
    const auto seeded = seeds[node] == seeds[node];
    tau[node] = seeded ? seeds[node] : V{} + unreached, changed[node] = any(seeded) ? -1 : -1 - 2 * D;
    radius[node] = length(point(node).x, mesh.source);
    for (int i = 0; i < D; ++i) steps[i * mesh.count + node] = V{};
  }
  mesh.until_settled(false, [&](Index node, const auto& at, int axis, int sense, int sweep) {
    if (at[axis] == (sense > 0 ? 0 : mesh.shape[axis] - 1)) return false;
    bool moved = false;
    UNROLLED for (int cell = 0; cell < kCorners; ++cell) {
      Index corners[kCorners] = {node - sense * mesh.stride[axis]};
      int sides[D - 1], latest = changed[corners[0]];
      bool inside = true;
      UNROLLED for (int k = 0; k < D - 1; ++k) {
        const int other = mesh.across(axis, k);
        sides[k] = cell >> (D - 2 - k) & 1 ? 1 : -1;
        inside &= at[other] != (sides[k] < 0 ? 0 : mesh.shape[other] - 1);
        for (int c = 0; c < 1 << k; ++c) corners[c + (1 << k)] = corners[c] + sides[k] * mesh.stride[other];
      }
      if (!inside) continue;
      UNROLLED for (Index corner : corners) latest = std::max(latest, changed[corner]);
      if (latest <= sweep - 2 * D) continue;  // This direction has seen them as they are.
      const V now = tau[node] * radius[node];
      auto earlier = now < now;
      UNROLLED for (Index corner : corners) earlier |= tau[corner] * radius[corner] < now;
      earlier &= seeds[node] != seeds[node];
      if (!any(earlier)) continue;

      const auto p = point(node), a = point(corners[0]), b = point(corners[1]);
      const V part = 1 / above(size(index[axis] - T(at[axis])), 1);
      V shares[D - 1];
      UNROLLED for (int k = 0; k < D - 1; ++k) {
        const int other = mesh.across(axis, k);
        shares[k] = clip(T(sides[k]) * (index[other] - T(at[other])) * part, 0, 1);
      }
      Point<D, V> q;
      if constexpr (D == 2) {
        shares[0] = refined(p, a, b, shares[0], mesh.source);
        q = mix(a, b, shares[0]);
      } else {
        const auto c = point(corners[2]), d = point(corners[3]);
        V &u = shares[0], &w = shares[1];
        for (int step = 0; step < 2; ++step) {
          u = refined(p, mix(a, c, w), mix(b, d, w), u, mesh.source);
          w = refined(p, mix(a, b, u), mix(c, d, u), w, mesh.source);
        }
        q = mix(mix(a, b, u), mix(c, d, u), w);
      }
      const V leg = length(q.x, p.x) * (q.slowness + p.slowness) / 2;
      const V found = (length(q.x, mesh.source) * q.tau + leg) / radius[node];
      const auto better = earlier & (found < p.tau);
      const auto keep = [&](Stored& old, V value) { old = better ? value : old; };
      moved |= any(better & (found < (1 - kTolerance) * p.tau));
      keep(tau[node], found), keep(steps[axis * mesh.count + node], V{} - T(sense));
      UNROLLED for (int k = 0; k < D - 1; ++k)
        keep(steps[mesh.across(axis, k) * mesh.count + node], T(sides[k]) * shares[k]);
    }
    if (moved) changed[node] = sweep;
    return moved;
  });
}

// Hand each node's cotangent back along its ray. `total` is all that passes through a node.
template <int D>
__attribute__((flatten)) void pull(const Mesh<D> mesh, Lanes steps, Lanes given, Lanes total,
                                   Lanes slowness) {
  constexpr int kAround = D == 2 ? 9 : 27;
  std::vector<T> storage(mesh.count * kGroup);
  const Lanes waiting{storage.data()};
  V least = {};
  for (Index node = 0; node < mesh.count; ++node) {
    waiting[node] = given[node], total[node] = slowness[node] = V{};
    least = size(given[node]) > least ? size(given[node]) : least;
  }
  least *= kTolerance / 100;
  mesh.until_settled(true, [&](Index node, const auto& at, int axis, int sense, int) {
    // Only what moves with the sweep is handed on; a seed, which has no step, keeps all.
    const V forward = steps[axis * mesh.count + node];
    if (!any((size(waiting[node]) > least) & (forward == T(sense)))) return false;
    const V flow = waiting[node];
    V hats[D][3], weights[kAround], q[D] = {}, stepped = {};
    Index parents[kAround];
    UNROLLED for (int i = 0; i < D; ++i) {
      const V step = steps[i * mesh.count + node];
      hats[i][0] = above(-step, 0), hats[i][1] = 1 - size(step), hats[i][2] = above(step, 0);
      stepped += size(step);
    }
    T x[D];
    UNROLLED for (int n = 0; n < kAround; ++n) {
      weights[n] = V{} + 1, parents[n] = 0;
      UNROLLED for (int i = 0, digits = n; i < D; ++i, digits /= 3) {
        weights[n] *= hats[i][digits % 3];
        parents[n] += std::clamp<Index>(at[i] + digits % 3 - 1, 0, mesh.shape[i] - 1) * mesh.stride[i];
      }
      mesh.locate(parents[n], x);
      UNROLLED for (int i = 0; i < D; ++i) q[i] += weights[n] * x[i];
    }
    mesh.locate(node, x);
    const V scaled = stepped > 0 ? flow / length(x, mesh.source) : V{};
    const V handed = scaled * length(q, mesh.source), kept = scaled * length(q, x) / 2;
    total[node] += flow, waiting[node] = V{}, slowness[node] += kept;
    UNROLLED for (int n = 0; n < kAround; ++n)
      waiting[parents[n]] += weights[n] * handed, slowness[parents[n]] += weights[n] * kept;
    return true;
  });
  for (Index node = 0; node < mesh.count; ++node) total[node] += waiting[node];
}

// Marching takes slowness, index and seeds, and gives τ and the steps. Pulling takes the steps and
// a cotangent of τ, and gives the cotangents of the seeds and of each source's slowness.
ffi::Error call(Buffer position, Buffer source, ffi::RemainingArgs rest, ffi::Result<Buffer> first,
                ffi::Result<Buffer> second) try {
  const bool pulling = rest.size() == 2;
  const std::size_t rank = position.dimensions().size(), axes = rank - 1;
  std::vector<Buffer> in = {position, source, *first, *second};
  for (std::size_t i = 0; i < rest.size(); ++i)
    if (auto buffer = rest.get<Buffer>(i); buffer.has_value()) in.push_back(*buffer);
  if ((rank != 3 && rank != 4) || position.dimensions()[0] != Index(axes) || !position.element_count())
    return ffi::Error::InvalidArgument("jaxfwi kernel: invalid mesh");
  const std::size_t nodes = position.element_count() / axes, all = nodes * kGroup;
  std::vector<std::size_t> sizes = {axes * nodes, axes * kGroup, all, pulling ? all : axes * all};
  if (pulling) sizes.insert(sizes.end(), {axes * all, all});
  else sizes.insert(sizes.end(), {nodes, axes * kGroup, all});
  if (!std::equal(sizes.begin(), sizes.end(), in.begin(), in.end(),
                  [](std::size_t size, const Buffer& b) { return b.element_count() == size; }))
    return ffi::Error::InvalidArgument("jaxfwi kernel: invalid size or type of an argument");
  for (int lane = 0; lane < kGroup; lane += kLanes) {
    const auto lanes = [&](int i) { return Lanes{in[i].typed_data() + lane}; };
    const auto run = [&](auto mesh) {
      if (pulling) pull(mesh, lanes(4), lanes(5), lanes(2), lanes(3));
      else march(mesh, in[4].typed_data(), lanes(5), lanes(6), lanes(2), lanes(3));
    };
    axes == 2 ? run(Mesh<2>(position, source, lane)) : run(Mesh<3>(position, source, lane));
  }
  return ffi::Error::Success();
} catch (const std::exception& error) {
  return ffi::Error::Internal(error.what());
}

}  // namespace

JAXFWI_EXPORT XLA_FFI_Error* jaxfwi_eikonal(XLA_FFI_CallFrame* frame) {
  static auto* handler =
      ffi::Ffi::Bind().Arg<Buffer>().Arg<Buffer>().RemainingArgs().Ret<Buffer>().Ret<Buffer>().To(call).release();
  return handler->Call(frame);
}
