#include "gradient/gradients.h"

#include <limits>

#include "gradient/preparation.h"
#include "plan/wording.h"
#include "problem/spectrum.h"
#include "support/ranges.h"

namespace mbfio {
namespace {

using gradient::Preparation;
using gradient::TableGradient;

constexpr Index kMostVectors = 8;  // in a batch

// The user's vectors, and the powers of two that bring each into the range of its sums.
template <class U>
struct Operands {
  Operands(const Plan &plan, Index count, const U *input, const U *cotangent)
      : plan(plan), count(count), input(input), cotangent(cotangent) {
    for (Index v = 0; v < count; ++v) {
      input_sizes.push_back(size_of(Direction::forward, "input", input, v));
      cotangent_sizes.push_back(size_of(Direction::adjoint, "cotangent", cotangent, v));
    }
  }

  double size_of(Direction direction, const char *name, const U *values, Index v) const {
    const Vectors arrays = plan.vectors(direction);
    return arrays.finite_size(
        values + v * arrays.inputs * arrays.parts, arrays.inputs,
        [&](Index i) { return name + arrays.input_place(count, v * arrays.inputs + i); });
  }

  const Plan &plan;
  Index count;
  const U *input;
  const U *cotangent;
  std::vector<double> input_sizes;
  std::vector<double> cotangent_sizes;
};

// The vectors share one scale, so each cotangent makes up for what its input was divided by.
template <class T, class U>
void add_batch(const Preparation &preparation, const Operands<U> &given, Range some,
               const TableGradient *array, double *out, Team &team) {
  const Problem &problem = given.plan.problem();
  const Vectors arrays = given.plan.vectors(Direction::forward);
  const Index input_size = arrays.inputs * arrays.parts;
  const Index output_size = arrays.outputs * arrays.parts;
  Indices vectors;
  int exponent = std::numeric_limits<int>::min();
  for (Index v = some.first; v < some.last; ++v) {
    if (given.input_sizes[v] == 0 || given.cotangent_sizes[v] == 0) continue;
    vectors.push_back(v);
    exponent = std::max(
        exponent, excess_exponent<T>(given.input_sizes[v]) + std::ilogb(given.cotangent_sizes[v]));
  }
  if (vectors.empty()) return;
  const Index count = std::ssize(vectors);
  Buffer<T> inputs(count * input_size);
  Buffer<T> cotangents(count * output_size);
  for (Index i = 0; i < count; ++i) {
    const int own = excess_exponent<T>(given.input_sizes[vectors[i]]);
    T *input = &inputs[i * input_size];
    T *cotangent = &cotangents[i * output_size];
    arrays.rescale(given.input + vectors[i] * input_size, arrays.inputs, -own, input);
    team.advance();
    if (problem.periodic()) {
      spectrum(problem, Direction::forward, reinterpret_cast<std::complex<T> *>(input),
               reinterpret_cast<std::complex<T> *>(cotangent), team);
    }
    arrays.rescale(given.cotangent + vectors[i] * output_size, arrays.outputs, own - exponent,
                   cotangent);
  }
  const Buffer<T> slopes = gradient::slopes_of_spectra(
      problem.record(), count * problem.sources().size(), inputs.data());
  preparation.add<T>({count, inputs.data(), cotangents.data(), std::ldexp(1.0, exponent),
                      slopes.size() > 0 ? slopes.data() : inputs.data()},
                     array, out, team);
}

// Preparing has no known length, so it reports that nothing is done yet.
int report_nothing_done(void *progress, double /*fraction*/) {
  const auto *own = static_cast<const Progress *>(progress);
  return own->report != nullptr ? own->report(own->user, 0) : 0;
}

}  // namespace

Gradients::~Gradients() {
  for (const auto &preparation : prepared_) delete preparation.load();
}

Index Gradients::size(const Plan &plan, int wrt, const Index *shape) {
  if (const Table *table = gradient::table_named(plan.problem(), wrt))
    return TableGradient(*table, shape).size;
  if (shape != nullptr) {
    fail(MBFIO_ERROR_ARGUMENT, "shape is given, and wrt is ", wrt,
         ", which names points; pass NULL, since only a table has a shape");
  }
  const PointSet &points = gradient::points_named(plan.problem(), wrt);
  return points.size() * points.users_dim();
}

const Preparation &Gradients::prepared(const Plan &plan, int wrt) const {
  const Preparation *kept = prepared_[wrt].load();
  if (kept != nullptr) return *kept;
  auto own = std::make_unique<const Preparation>(
      plan, kernels_, wrt,
      Progress{report_nothing_done, const_cast<Progress *>(&plan.options().progress)});
  return prepared_[wrt].compare_exchange_strong(kept, own.get()) ? *own.release() : *kept;
}

template <class U>
void Gradients::compute(const Plan &plan, int wrt, Index count, const U *input, const U *cotangent,
                        const Index *shape, double *out) const {
  const Problem &problem = plan.problem();
  const Options &options = plan.options();
  std::optional<TableGradient> array;
  if (const Table *table = gradient::table_named(problem, wrt)) array.emplace(*table, shape);
  const Index values = array ? array->size : size(plan, wrt, shape);
  with_callers_words(problem, [&] {
    const Operands<U> given(plan, count, input, cotangent);
    plan.fingerprint().require_unchanged(problem, options.tolerance);
    const Preparation &preparation = prepared(plan, wrt);
    const bool in_float =
        std::is_same_v<U, float> && plan.choice().single_enough && preparation.single_enough();
    const double bytes = plan.choice().method->cost().work_bytes + 2 * vector_bytes(problem);
    const auto most = static_cast<Index>(
        std::clamp<double>(preparation.spare_memory() / bytes - 1, 1, kMostVectors));

    Team team(options.threads, options.progress, options.spawn);
    team.begin_stage(1, static_cast<double>(count) * preparation.evaluations());
    clear_values(team, out, values);
    for (Index i = 0; i * most < count; ++i) {
      const Range some = piece({0, count}, i, most);
      const TableGradient *to = array ? &*array : nullptr;
      in_float ? add_batch<U>(preparation, given, some, to, out, team)
               : add_batch<double>(preparation, given, some, to, out, team);
    }
    if (!std::isfinite(problem.loops<double>().max_abs(values, out))) {
      fail(MBFIO_ERROR_NOT_FINITE,
           "the gradient overflows double; scale the input down, and the result up afterwards");
    }
    team.finish();
  });
}

template void Gradients::compute(const Plan &, int, Index, const float *, const float *,
                                 const Index *, double *) const;
template void Gradients::compute(const Plan &, int, Index, const double *, const double *,
                                 const Index *, double *) const;

}  // namespace mbfio
