#include "gradient/preparation.h"

#include "gradient/direct_gradient.h"
#include "methods/direct.h"
#include "methods/trace_method.h"
#include "support/platform/machine.h"

namespace mbfio::gradient {
namespace {

// Under this many pairs, a separation would take longer than the sums that it spares.
constexpr double kLeastSeparatedPairs = 1 << 16;
// The terms that a coordinate may take. Beyond them, a plan of its own is the faster, and for a
// stack a pass over the pairs.
constexpr Index kTermsOfOne = 12;
constexpr Index kTermsOfEach = 6;
constexpr Index kStackTermsOfEach = 4;
constexpr double kLeastGain = 8;  // of a fast method over the direct sum

bool has_two_legs(const Problem &problem) {
  return problem.form() != nullptr && problem.form()->legs().size() == 2;
}

int leg_named(int wrt) {
  return wrt == MBFIO_WRT_SECOND_STATIONS || wrt >= MBFIO_WRT_SECOND_DELAYS ? 1 : 0;
}

bool names_weights(int wrt) { return wrt == MBFIO_WRT_WEIGHTS || wrt == MBFIO_WRT_SECOND_WEIGHTS; }

// A plan for each coordinate's derivative would then not repay its planning.
bool is_nearly_direct(const Plan &plan) {
  const int asked = plan.options().method;
  if (asked != MBFIO_METHOD_AUTO && asked != MBFIO_METHOD_BLOCKS)
    return asked == MBFIO_METHOD_DIRECT;
  return kLeastGain * plan.choice().method->cost().time >
         direct_time(plan.problem(), plan.problem().pairs());
}

// The plan's method for a part, or null if it cannot read the part's record.
MethodPtr method_for(const Plan &plan, const Derivative &derivative, Through part) {
  const MethodPtr &method = plan.choice().method;
  if (derivative.record(part) == plan.problem().shared_record()) return method;
  const auto *of_traces = dynamic_cast<const TraceMethod *>(method.get());
  return of_traces != nullptr ? of_traces->reading(method, derivative.record(part)) : nullptr;
}

}  // namespace

const Table *table_named(const Problem &problem, int wrt) {
  if (wrt < MBFIO_WRT_DELAYS) return nullptr;
  const Table *table = nullptr;
  if (problem.form() != nullptr && leg_named(wrt) < std::ssize(problem.form()->legs())) {
    const DelayForm::Leg &leg = problem.form()->legs()[leg_named(wrt)];
    table = (names_weights(wrt) ? leg.weights : leg.delays).get();
  }
  if (table != nullptr) return table;
  fail(MBFIO_ERROR_ARGUMENT, "wrt is ", wrt,
       ", and the plan was given no such table; name points, or a table that it was given");
}

const PointSet &points_named(const Problem &problem, int wrt) {
  if (wrt == MBFIO_WRT_TARGETS) return problem.targets();
  if (has_two_legs(problem) == (wrt == MBFIO_WRT_SOURCES)) {
    fail(MBFIO_ERROR_ARGUMENT, "wrt is ", wrt,
         has_two_legs(problem) ? ", and the traces of two legs are only numbers; use "
                                 "MBFIO_WRT_FIRST_STATIONS or MBFIO_WRT_SECOND_STATIONS"
                               : ", and the plan has no legs; use MBFIO_WRT_SOURCES");
  }
  return has_two_legs(problem) ? problem.form()->legs()[leg_named(wrt)].problem.sources()
                               : problem.sources();
}

Preparation::Preparation(const Plan &plan, std::span<const Kernel> kernels, int wrt,
                         Progress progress)
    : problem_(plan.problem()),
      options_(plan.options()),
      error_(plan.summary().error),
      leg_(leg_named(wrt)) {
  options_.progress = progress;
  // A plan of a given order is not held to the tolerance.
  if (options_.order > 0) options_.tolerance = std::max(options_.tolerance, plan.summary().error);
  // The gradient's vectors take the place of an apply's workspace.
  options_.memory_limit -= plan.choice().method->cost().plan_bytes;
  Team team(options_.threads, progress, options_.spawn);
  if (wrt >= MBFIO_WRT_DELAYS) {
    if (read_pairs(kernels, names_weights(wrt) ? Through::amplitude : Through::phase, team)) return;
    fail(MBFIO_ERROR_ACCURACY, "the gradient in a table needs a stack, and none reaches the ",
         "tolerance ", options_.tolerance, " for these traces; ask for a looser one");
  }
  derivative_ = std::make_shared<const Derivative>(
      problem_, kernels, wrt == MBFIO_WRT_TARGETS ? Side::targets : Side::sources, leg_,
      options_.tolerance, team);
  for (const Through part : derivative_->parts()) prepare_part(plan, kernels, part, team);
}

void Preparation::prepare_part(const Plan &plan, std::span<const Kernel> kernels, Through part,
                               Team &team) {
  const int dim = derivative_->dim();
  const int id = plan.summary().method;
  // Such a plan takes every pair already. Between two legs, the differences are few beside those.
  const bool by_pairs =
      problem_.record() != nullptr && (id == MBFIO_METHOD_STACK || id == MBFIO_METHOD_DIRECT);
  const bool worthwhile =
      problem_.pairs() >= kLeastSeparatedPairs && !(by_pairs && has_two_legs(problem_));
  const MethodPtr method = worthwhile ? method_for(plan, *derivative_, part) : nullptr;
  const Index most =
      by_pairs ? kStackTermsOfEach * dim : kTermsOfOne + kTermsOfEach * Index{dim - 1};
  if (separate(part, {0, dim}, method, most, team)) return;
  if (by_pairs && read_pairs(kernels, part, team)) return;
  direct_ = problem_.record() == nullptr && (!worthwhile || is_nearly_direct(plan));
  if (direct_) return;
  for (int k = 0; k < dim; ++k) {
    if (dim > 1 && separate(part, {k, k + 1}, method, kTermsOfOne, team)) continue;
    keep(Terms::planned(derivative_, part, k, options_));
  }
}

bool Preparation::separate(Through part, Range coordinates, const MethodPtr &method, Index most,
                           Team &team) {
  if (!method) return false;
  std::optional<Terms> terms =
      Terms::separated(derivative_, part, coordinates, method, error_, most, options_, team);
  if (terms) keep(std::move(*terms));
  return terms.has_value();
}

void Preparation::keep(Terms terms) {
  options_.memory_limit -= terms.bytes();
  terms_.push_back(std::move(terms));
}

bool Preparation::read_pairs(std::span<const Kernel> kernels, Through part, Team &team) {
  std::array<bool, 2> legs{};
  for (int k = 0; k < 2; ++k) {
    const LegDerivative *leg = derivative_ ? derivative_->leg(k) : nullptr;
    legs[k] = derivative_ ? leg != nullptr && (part == Through::phase || leg->moves_amplitude())
                          : k == leg_;
  }
  std::vector<std::unique_ptr<const PairReader>> readers;
  if (part == Through::phase)
    readers.push_back(PairReader::of_slopes(problem_, legs, options_, team));
  for (int k = 0; k < 2 && part == Through::amplitude; ++k) {
    if (legs[k]) readers.push_back(PairReader::of_values(problem_, kernels, k, options_, team));
  }
  if (std::ranges::any_of(readers, [](const auto &reader) { return !reader; })) return false;
  std::ranges::move(readers, std::back_inserter(readers_));
  return true;
}

bool Preparation::single_enough() const {
  return std::ranges::all_of(terms_, &Terms::single_enough) &&
         std::ranges::all_of(readers_, &PairReader::single_enough);
}

double Preparation::evaluations() const {
  double sum = direct_ ? problem_.pairs() : 0;
  for (const Terms &terms : terms_) sum += terms.evaluations();
  for (const auto &reader : readers_) sum += reader->evaluations();
  return sum;
}

template <class T>
void Preparation::add(const Batch<T> &batch, const TableGradient *array, double *out,
                      Team &team) const {
  if (array != nullptr)
    return add_to_table(*readers_[0], *problem_.record(), *array, batch, out, team);
  if (direct_) return add_directly(*derivative_, batch, out, team);
  for (const auto &reader : readers_) add_to_points(*reader, *derivative_, batch, out, team);
  if (terms_.empty()) return;
  const bool of_stations = derivative_->side() == Side::sources && has_two_legs(problem_);
  const Index traces = problem_.sources().size();
  std::vector<double> of_traces(of_stations ? derivative_->dim() * traces : 0);
  for (const Terms &terms : terms_)
    terms.add(batch, options_.memory_limit, of_stations ? of_traces.data() : out, team);
  if (!of_stations) return;
  const Index stations = problem_.form()->legs()[leg_].problem.sources().size();
  for (Index i = 0; i < std::ssize(of_traces); ++i)
    out[i / traces * stations + problem_.form()->stations(leg_)[i % traces]] += of_traces[i];
}

template void Preparation::add(const Batch<float> &, const TableGradient *, double *, Team &) const;
template void Preparation::add(const Batch<double> &, const TableGradient *, double *,
                               Team &) const;

}  // namespace mbfio::gradient
