// The entry point that XLA calls: it checks every shape and index, then runs one shot to a thread.
#include "batch.h"
#include "shot.h"

namespace jaxfwi {
namespace {

enum Input {
  kState, kStencils, kFilters, kDecays, kStiffness, kBuoyancy, kWeights, kBoxes, kSourceCorners,
  kSourceWeights, kReceiverCorners, kReceiverWeights, kAmplitudes, kStored, kContrast, kInputs
};

struct Call {
  std::vector<ffi::AnyBuffer> in;
  ffi::AnyBuffer state, traces, fields;
  ffi::Span<const std::int64_t> shape, strips;
  Index task, order, threads, cut_planes;
  bool density, lossy_faces, free_surface;
};

Grid checked_grid(const Call& call) {
  Grid grid = {};
  grid.ndim = call.shape.size(), grid.free_surface = call.free_surface;
  require(call.order >= 2 && call.order <= 8 && call.order % 2 == 0, "order");
  require((grid.ndim == 2 || grid.ndim == 3) && call.strips.size() == 4u * grid.ndim, "axes");
  grid.order = call.order, grid.density = call.density, grid.lossy_faces = call.lossy_faces;
  grid.mechanisms = call.in[kDecays].dimensions().size() ? length(call.in[kDecays], 1) : -1;
  require(grid.mechanisms >= 0 && grid.mechanisms <= 64, "number of mechanisms");
  require(!grid.lossy_faces || (grid.density && grid.mechanisms), "relaxation of the faces");
  grid.halo = call.density ? call.order - 1 : call.order / 2;
  grid.shape = {1, 1, 1};
  for (int axis = 0; axis < grid.ndim; ++axis) {
    const Index size = call.shape[axis], multiple = axis == grid.ndim - 1 ? kRowMultiple : 1;
    require(size > 3 * grid.halo && size < 1 << 20 && size % multiple == 0, "shape of the grid");
    grid.shape[Grid::slot(axis, grid.ndim)] = size;
    for (int i = 4 * axis; i < 4 * axis + 4; ++i) {
      const Index bound = call.strips[i], least = i > 4 * axis ? call.strips[i - 1] : 0;
      require(bound >= std::max<Index>(least, grid.halo) && bound <= size - grid.halo, "strip");
    }
  }
  grid.cut_planes = call.cut_planes;
  require(grid.cut_planes >= 0 && grid.cut_planes <= call.density * grid.shape[0], "cut planes");
  require(grid.shape[1] * grid.shape[2] < INT32_MAX, "size of a plane");
  grid.lay_out(call.strips.begin());
  return grid;
}

template <class T>
void check_points(const Call& call, const Points<T>& points) {
  const Index ndim = call.shape.size();
  for (Index i = 0; i < points.count * points.terms * ndim; ++i)
    for (Index tap = 0; tap < kTaps; ++tap) {
      const Index node = points.corners[i] + tap;
      const T weight = points.weights[i * kTaps + tap];
      require(weight == 0 || (weight == weight && node >= 0 && node < call.shape[i % ndim]),
              "position of a point");
    }
}

// Shot `number` of a batch of `count`.
template <class T>
Shot<T> checked_shot(const Call& call, const Grid& grid, Index number, Index count) {
  const auto part = [&](const ffi::AnyBuffer& buffer, auto type, Index size, const char* what) {
    return jaxfwi::part<decltype(type)>(buffer, number, count, size, what);
  };
  const auto points = [&](Input corners, Input weights) {
    const Index n = length(call.in[corners], 3), terms = length(call.in[corners], 2);
    const Index size = n * terms * grid.ndim;
    const Points<T> result = {n, terms, part(call.in[corners], std::int32_t(), size, "corners"),
                              part(call.in[weights], T(), size * kTaps, "weights")};
    return check_points(call, result), result;
  };
  require(call.task >= kModel && call.task <= kScatter, "task");
  Shot<T> shot = {};
  shot.grid = grid, shot.task = Task(call.task);
  shot.blocks = length(call.in[kAmplitudes], 3), shot.steps = length(call.in[kAmplitudes], 2);
  shot.longest = *std::max_element(grid.shape.begin(), grid.shape.end());
  const Index cells = grid.cells(), ndim = grid.ndim, steps = shot.blocks * shot.steps;
  const Index coefficients = 1 + grid.links() + grid.relaxing();
  const Index snapshots = shot.blocks * (1 + call.density);
  const Index fields[] = {0, snapshots, coefficients, 1, 0};
  const bool scatter = shot.task == kScatter, reads = scatter || shot.task == kImage;
  shot.stencils = part(call.in[kStencils], T(), ndim * 2 * kTaps, "stencils");
  shot.filters = part(call.in[kFilters], T(), ndim * 4 * shot.longest, "filters");
  shot.stiffness = part(call.in[kStiffness], T(), cells, "stiffness");
  shot.buoyancy = part(call.in[kBuoyancy], T(), grid.links() * cells, "buoyancy");
  shot.weights = part(call.in[kWeights], T(), grid.relaxing() * cells, "weights");
  shot.decays = part(call.in[kDecays], T(), grid.mechanisms, "decays");
  shot.boxes = part(call.in[kBoxes], std::int32_t(), shot.blocks * ndim * 2, "boxes");
  for (Index i = 0; i < shot.blocks * ndim * 2; ++i)
    require(shot.boxes[i] >= 0 && shot.boxes[i] <= call.shape[i / 2 % ndim], "box");
  shot.sources = points(kSourceCorners, kSourceWeights);
  shot.receivers = points(kReceiverCorners, kReceiverWeights);
  shot.amplitudes = part(call.in[kAmplitudes], T(), steps * shot.sources.count, "amplitudes");
  shot.stored = part(call.in[kStored], T(), reads * snapshots * cells, "snapshots");
  shot.contrast = part(call.in[kContrast], T(), scatter * coefficients * cells, "contrast");
  shot.traces = part(call.traces, T(), steps * shot.receivers.count, "traces");
  shot.fields = part(call.fields, T(), fields[shot.task] * cells, "fields");
  shot.state = part(call.state, T(), grid.state_size, "state");
  const T* state = part(call.in[kState], T(), grid.state_size, "state");
  if (state != shot.state) std::copy_n(state, grid.state_size, shot.state);
  if (shot.task != kStore) std::fill_n(shot.fields, fields[shot.task] * cells, 0);
  return shot;
}

template <class T>
void run_batch(const Call& call) {
  const Grid grid = checked_grid(call);
  const Index count = call.state.element_count() / grid.state_size;
  require(count > 0, "state");
  std::vector<Shot<T>> shots;
  for (Index i = 0; i < count; ++i) shots.push_back(checked_shot<T>(call, grid, i, count));
  prefer_huge_pages(call.fields);
  in_parallel(count, call.threads, [&](Index i) { propagate(shots[i]); });
}

ffi::Error advance(ffi::RemainingArgs arguments, ffi::Result<ffi::AnyBuffer> state,
                   ffi::Result<ffi::AnyBuffer> traces, ffi::Result<ffi::AnyBuffer> fields,
                   ffi::Span<const std::int64_t> shape, ffi::Span<const std::int64_t> strips,
                   Index task, Index order, Index threads, Index cut_planes, bool density,
                   bool lossy_faces, bool free_surface) try {
  Call call = {{}, *state, *traces, *fields, shape, strips, task, order, threads, cut_planes,
               density, lossy_faces, free_surface};
  require(arguments.size() == kInputs, "number of arguments");
  for (int i = 0; i < kInputs; ++i) call.in.push_back(arguments.get<ffi::AnyBuffer>(i).value());
  run_batch<JAXFWI_REAL>(call);
  return ffi::Error::Success();
} catch (const std::exception& error) {
  return ffi::Error::InvalidArgument(error.what());
}

}  // namespace
}  // namespace jaxfwi

JAXFWI_EXPORT XLA_FFI_Error* jaxfwi_advance(XLA_FFI_CallFrame* frame) {
  namespace ffi = xla::ffi;
  static auto* handler = ffi::Ffi::Bind()
                             .RemainingArgs()
                             .Ret<ffi::AnyBuffer>()
                             .Ret<ffi::AnyBuffer>()
                             .Ret<ffi::AnyBuffer>()
                             .Attr<ffi::Span<const std::int64_t>>("shape")
                             .Attr<ffi::Span<const std::int64_t>>("strips")
                             .Attr<std::int64_t>("task")
                             .Attr<std::int64_t>("order")
                             .Attr<std::int64_t>("threads")
                             .Attr<std::int64_t>("cut_planes")
                             .Attr<bool>("density")
                             .Attr<bool>("lossy_faces")
                             .Attr<bool>("free_surface")
                             .To(jaxfwi::advance)
                             .release();
  return handler->Call(frame);
}

// The widest vectors, in bits, that this processor has and that a kernel is built for.
JAXFWI_EXPORT int jaxfwi_vector_bits() {
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx512f")) return 512;
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return 256;
#endif
  return 128;
}
