// The entry point of the elastic kernel: it checks every shape and index, then runs the blocks.
#include "batch.h"
#include "elastic_blocks.h"

namespace jaxfwi::elastic {
namespace {

using Real = JAXFWI_REAL;

enum Input {
  kState, kStencils, kFilters, kRelaxation, kStiffness, kBuoyancy, kWide, kBoxes, kAmplitudes, kStored,
  kSources, kReceivers = kSources + 3, kInputs = kReceivers + 3
};

template <int Order>
void run(const Shot<Real>& shot) {
  Blocks<Real, Order>(shot).run();
}

struct Call {
  std::vector<ffi::AnyBuffer> in;
  ffi::AnyBuffer state, traces, fields;
  Index task, order;
};

// Shot `number` of a batch of `count`.
Shot<Real> checked_shot(const Call& call, Index number, Index count) {
  const auto reals = [&](const ffi::AnyBuffer& buffer, Index size, const char* what) {
    return part<Real>(buffer, number, count, size, what);
  };
  const auto indices = [&](int input, Index size, const char* what) {
    return part<std::int32_t>(call.in[input], number, count, size, what);
  };
  Shot<Real> shot = {Task(call.task), length(call.state, 2), length(call.state, 1), call.order - 1};
  const Index cells = shot.cells(), sides[] = {shot.rows, shot.columns};
  require(shot.rows > 2 * call.order && shot.columns % kRowMultiple == 0 && shot.columns, "grid");
  const auto points = [&](int input) {
    const Index n = length(call.in[input], 2), terms = length(call.in[input], 1), size = n * terms;
    const Points<Real> result = {n, terms, indices(input, size, "components"), indices(input + 1, 2 * size, "corners"),
                                 reals(call.in[input + 2], size * kTaps * kTaps, "weights")};
    for (Index i = 0; i < size * kTaps * kTaps; ++i) {
      const Index term = i / (kTaps * kTaps), row = result.corners[2 * term] + i / kTaps % kTaps;
      const Index first = row * shot.columns + result.corners[2 * term + 1];
      require(result.components[term] >= 0 && result.components[term] < 3, "component");
      require(result.weights[i] == 0 || (row >= 0 && row < shot.rows && first >= 0 && first + kTaps <= cells),
              "position of a point");
    }
    return result;
  };
  shot.blocks = length(call.in[kAmplitudes], 3), shot.steps = length(call.in[kAmplitudes], 2);
  shot.mechanisms = length(call.in[kRelaxation], 2);
  const Index steps = shot.blocks * shot.steps, snapshots = shot.blocks * kSnapshot;
  const Index fields[] = {0, snapshots, 2 + shot.parts() * kConstants, 1};
  shot.taps = reals(call.in[kStencils], 4 * call.order, "stencils");
  shot.profiles = reals(call.in[kFilters], 2 * kProfiles * std::max(shot.rows, shot.columns), "filters");
  shot.relaxation = reals(call.in[kRelaxation], 4 * shot.mechanisms, "mechanisms");
  shot.stiffness = reals(call.in[kStiffness], shot.parts() * kConstants * cells, "stiffness");
  shot.buoyancy = reals(call.in[kBuoyancy], 2 * cells, "buoyancy");
  shot.wide = reals(call.in[kWide], 4 * cells, "masks");
  shot.boxes = indices(kBoxes, 4 * shot.blocks, "boxes");
  for (Index i = 0; i < 4 * shot.blocks; ++i) require(shot.boxes[i] >= 0 && shot.boxes[i] <= sides[i / 2 % 2], "box");
  shot.sources = points(kSources), shot.receivers = points(kReceivers);
  shot.amplitudes = reals(call.in[kAmplitudes], steps * shot.sources.count, "amplitudes");
  shot.stored = reals(call.in[kStored], (shot.task == kImage) * snapshots * cells, "snapshots");
  shot.traces = reals(call.traces, steps * shot.receivers.count, "traces");
  shot.fields = reals(call.fields, fields[shot.task] * cells, "fields");
  const Index size = (kRelaxed + 3 * shot.mechanisms) * cells;
  shot.state = reals(call.state, size, "state");
  if (const Real* state = reals(call.in[kState], size, "state"); state != shot.state) std::copy_n(state, size, shot.state);
  if (shot.task != kStore) std::fill_n(shot.fields, fields[shot.task] * cells, 0);
  return shot;
}

ffi::Error advance(ffi::RemainingArgs arguments, ffi::Result<ffi::AnyBuffer> state,
                   ffi::Result<ffi::AnyBuffer> traces, ffi::Result<ffi::AnyBuffer> fields, Index task,
                   Index order, Index threads) try {
  Call call = {{}, *state, *traces, *fields, task, order};
  require(arguments.size() == kInputs, "number of arguments");
  require(task >= kModel && task <= kIlluminate, "task");
  require(order >= 2 && order <= 8 && order % 2 == 0, "order");
  for (int i = 0; i < kInputs; ++i) call.in.push_back(arguments.get<ffi::AnyBuffer>(i).value());
  const Index size = length(*state, 3) * length(*state, 2) * length(*state, 1);
  require(size > 0, "state");
  const Index count = state->element_count() / size;
  std::vector<Shot<Real>> shots;
  for (Index i = 0; i < count; ++i) shots.push_back(checked_shot(call, i, count));
  prefer_huge_pages(call.fields);
  constexpr void (*by_order[])(const Shot<Real>&) = {run<2>, run<4>, run<6>, run<8>};
  in_parallel(count, threads, [&](Index i) { by_order[order / 2 - 1](shots[i]); });
  return ffi::Error::Success();
} catch (const std::exception& error) {
  return ffi::Error::InvalidArgument(error.what());
}

}  // namespace
}  // namespace jaxfwi::elastic

JAXFWI_EXPORT XLA_FFI_Error* jaxfwi_elastic(XLA_FFI_CallFrame* frame) {
  namespace ffi = xla::ffi;
  static auto* handler = ffi::Ffi::Bind()
                             .RemainingArgs()
                             .Ret<ffi::AnyBuffer>()
                             .Ret<ffi::AnyBuffer>()
                             .Ret<ffi::AnyBuffer>()
                             .Attr<std::int64_t>("task")
                             .Attr<std::int64_t>("order")
                             .Attr<std::int64_t>("threads")
                             .To(jaxfwi::elastic::advance)
                             .release();
  return handler->Call(frame);
}
