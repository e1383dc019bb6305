// A seeded random sequence of calls, valid and invalid. A model of the handles predicts each
// status, and every result is compared with the plain sum.

#include <cstdio>

#include "safety/subject.h"

namespace test {
namespace {

// A phase reads the first `dim` components; the user data points to that number.
constexpr std::array kDims{1, 2, 3};

double phase_term(double x, double xi) { return x * xi + 0.05 * std::sin(3 * x) * std::abs(xi); }
Complex amplitude_at(double x, double xi) { return {1, x / (2 + std::abs(xi))}; }
double table_at(Index i, Index j) { return std::sqrt(static_cast<double>((1 + i) * (2 + j))) / 50; }
Complex table_amplitude_at(Index i, Index j) { return {1, table_at(j, i)}; }

int phase(void *user, Index nx, const double *x, Index nxi, const double *xi, double *out) {
  std::fill_n(out, nx * nxi, 0);
  for (int k = 0; k < *static_cast<int *>(user); ++k) {
    for (Index i = 0; i < nx; ++i) {
      for (Index j = 0; j < nxi; ++j)
        out[i * nxi + j] += phase_term(x[k * nx + i], xi[k * nxi + j]);
    }
  }
  return 0;
}

template <class Where, auto function>
int fill(void *, Index nx, const Where *x, Index nxi, const Where *xi, double *out) {
  auto *values = reinterpret_cast<decltype(function(0, 0)) *>(out);
  for (Index i = 0; i < nx * nxi; ++i) values[i] = function(x[i / nxi], xi[i % nxi]);
  return 0;
}

struct KernelModel {
  enum class Amplitude { none, by_coordinates, by_indices };
  int dim = 0;  // 0 for a table
  Amplitude amplitude = Amplitude::none;
};

struct OptionsModel : Options {
  int layout = MBFIO_LAYOUT_C;
};

struct PlanModel {
  Operator op = periodic({1}, {});
  Vector matrix;
  double tolerance = 0;  // 0 if an order was set, which promises none
};

// A few handles, each beside what it should hold. An empty slot passes NULL.
template <class T, class Model>
struct Pool {
  struct Slot {
    Handle<T> handle;
    Model model;
  };
  Slot &any(Rng &rng) { return slots[rng.below(std::ssize(slots))]; }
  std::array<Slot, 4> slots;
};

class Sequence {
 public:
  explicit Sequence(std::uint64_t seed) : rng_(seed) {}

  void step() {
    const double choice = rng_.uniform();
    valid_ = true;
    if (choice < 0.15) return create_points();
    if (choice < 0.30) return change_kernel();
    if (choice < 0.60) return change_options();
    if (choice < 0.72) return create_plan();
    if (choice < 0.90) return rng_.chance(0.5) ? apply<double>() : apply<float>();
    if (choice < 0.98) return apply_direct();
    destroy();
  }

  std::array<int, MBFIO_METHOD_BLOCKS + 1> applied{};  // by method
  int invalid = 0;

 private:
  // Mostly `good`; otherwise `bad`, and the call must then be refused.
  template <class T>
  T or_bad(T good, std::type_identity_t<T> bad) {
    if (rng_.chance(0.94)) return good;
    valid_ = false;
    return bad;
  }
  int between(int low, int high) { return low + static_cast<int>(rng_.below(high - low + 1)); }
  int between_or_bad(int low, int high) {
    const int good = between(low, high);
    return or_bad(good, rng_.chance(0.5) ? low - 1 : high + 5000);
  }
  template <class Slot>
  auto *needed(Slot &slot) {
    valid_ = valid_ && slot.handle;
    return slot.handle.get();
  }

  // Judges a call after its arguments have been drawn, and says whether it succeeded.
  bool settle(int status) {
    invalid += valid_ ? 0 : 1;
    EXPECT_TRUE(valid_ ? testing::AssertionResult(status == MBFIO_OK) << mbfio_last_error()
                       : refused(status, MBFIO_ERROR_ARGUMENT));
    return status == MBFIO_OK;
  }

  Shape any_shape() {
    Shape shape(between(1, 3));
    constexpr std::array kLongest{150, 14, 6};
    for (Index &extent : shape) extent = between(1, kLongest[shape.size() - 1]);
    return shape;
  }

  void create_points() {
    const Shape shape = any_shape();
    Points model = rng_.chance(0.5) ? unit_grid(shape) : frequency_grid(shape);
    const int kind = between(0, 5);
    if (kind == 0) model = uneven(model, rng_);
    if (kind == 1) model = scattered(model, static_cast<Scatter>(between(0, 4)), rng_);
    if (kind == 2) model = descending(model);
    std::vector<double> all;
    for (const auto &axis : model.coordinates) all.insert(all.end(), axis.begin(), axis.end());
    const int dim = or_bad(model.dim(), 17);
    const double *values = or_bad<const double *>(kind < 2 ? all.data() : &model.step[0], nullptr);
    mbfio_points *raw = nullptr;
    settle(kind == 0 ? mbfio_points_create_axes(dim, shape.data(), values, &raw)
           : kind == 1
               ? mbfio_points_create_scattered(dim, or_bad(model.size(), 0), values, &raw)
               : mbfio_points_create_grid(dim, shape.data(), &model.origin[0], values, &raw));
    if (raw != nullptr) points_.any(rng_) = {Handle<mbfio_points>(raw), model};
  }

  void change_kernel() {
    using Amplitude = KernelModel::Amplitude;
    auto &slot = kernels_.any(rng_);
    const int action = between(0, 3);
    if (action == 0 || (!slot.handle && rng_.chance(0.8))) {
      const int dim = between(0, 3);
      mbfio_kernel *raw = nullptr;
      settle(dim == 0 ? mbfio_kernel_create_indexed(or_bad(&fill<Index, table_at>, nullptr),
                                                    nullptr, &raw)
                      : mbfio_kernel_create(or_bad(&phase, nullptr),
                                            const_cast<int *>(&kDims[dim - 1]), &raw));
      slot = {Handle<mbfio_kernel>(raw), {dim}};
    } else if (action == 1) {
      settle(mbfio_kernel_set_thread_safe(needed(slot), between_or_bad(0, 1)));
    } else {
      slot.model.amplitude = static_cast<Amplitude>(between(0, 2));
      const bool none = slot.model.amplitude == Amplitude::none;
      settle(slot.model.amplitude == Amplitude::by_indices
                 ? mbfio_kernel_set_indexed_amplitude(needed(slot), fill<Index, table_amplitude_at>,
                                                      nullptr)
                 : mbfio_kernel_set_amplitude(
                       needed(slot), none ? nullptr : &fill<double, amplitude_at>, nullptr));
    }
  }

  void change_options() {
    auto &slot = options_.any(rng_);
    const int action = between(0, 17);
    if (action == 0 || (!slot.handle && rng_.chance(0.8))) {
      mbfio_options *raw = nullptr;
      if (settle(mbfio_options_create(or_bad(&raw, nullptr))))
        slot = {Handle<mbfio_options>(raw), {}};
      return;
    }
    mbfio_options *options = needed(slot);
    OptionsModel model = slot.model;
    int status = MBFIO_OK;
    if (action < 7) {
      status = mbfio_options_set_method(options, model.method = between_or_bad(0, 6));
      if (model.method != MBFIO_METHOD_MULTISCALE) model.order = 0;
    } else if (action < 10) {
      model.tolerance = or_bad(std::pow(10.0, -between(1, 9)), NAN);
      status = mbfio_options_set_tolerance(options, model.tolerance);
    } else if (action == 10) {
      status = mbfio_options_set_order(options, model.order = between_or_bad(3, 7));
      model.method = MBFIO_METHOD_MULTISCALE;
    } else if (action < 13) {
      status = mbfio_options_set_threads(options, between_or_bad(0, 5));
    } else if (action < 15) {
      status = mbfio_options_set_layout(options, model.layout = between_or_bad(0, 1));
    } else if (action == 15) {
      status = mbfio_options_set_check(options, between_or_bad(0, 2));
    } else if (action == 16) {
      status = mbfio_options_set_expected_applies(options, or_bad(Index{1} << between(0, 20), 0));
    } else {
      model.memory_limit = or_bad<Index>(rng_.chance(0.7) ? 0 : Index{1} << between(8, 24), -1);
      status = mbfio_options_set_memory_limit(options, model.memory_limit);
    }
    if (settle(status)) slot.model = model;
  }

  static Vector matrix_of(const Operator &op, const KernelModel &kernel) {
    const std::vector<Point> xs = op.targets.list(op.layout);
    const std::vector<Point> xis = op.sources.list(op.layout);
    Vector matrix;
    for (Index i = 0; i < std::ssize(xs); ++i) {
      for (Index j = 0; j < std::ssize(xis); ++j) {
        double cycles = kernel.dim == 0 ? table_at(i, j) : 0;
        for (int k = 0; k < kernel.dim; ++k) cycles += phase_term(xs[i][k], xis[j][k]);
        const std::array amplitudes{Complex(1), amplitude_at(xs[i][0], xis[j][0]),
                                    table_amplitude_at(i, j)};
        matrix.push_back(amplitudes[static_cast<int>(kernel.amplitude)] * phasor(cycles));
      }
    }
    return matrix;
  }

  void create_plan() {
    auto &kernel = kernels_.any(rng_);
    auto &options = options_.any(rng_);
    auto &targets = points_.any(rng_);
    auto &sources = points_.any(rng_);
    const OptionsModel settings = options.handle ? options.model : OptionsModel{};
    const Shape shape = any_shape();
    const Operator op = rng_.chance(0.5)
                            ? periodic(shape, {}, settings.layout)
                            : Operator{targets.model, sources.model, {}, settings.layout};
    // The phase must not read components that the points lack.
    if (kernel.model.dim > std::min(op.targets.dim(), op.sources.dim())) return step();

    mbfio_plan *raw = nullptr;
    const int status = op.periodic
                           ? mbfio_plan_create_periodic(or_bad(op.targets.dim(), 0), shape.data(),
                                                        needed(kernel), options.handle.get(), &raw)
                           : mbfio_plan_create(needed(targets), needed(sources), needed(kernel),
                                               options.handle.get(), &raw);
    const bool declined = status == MBFIO_ERROR_UNSUPPORTED || status == MBFIO_ERROR_ACCURACY;
    if (valid_ && ((declined && settings.method > MBFIO_METHOD_DIRECT &&
                    settings.method != MBFIO_METHOD_BLOCKS) ||
                   (status == MBFIO_ERROR_MEMORY && settings.memory_limit > 0))) {
      EXPECT_TRUE(refused(status, status));
    } else if (settle(status)) {
      plans_.any(rng_) = {
          Handle<mbfio_plan>(raw),
          {op, matrix_of(op, kernel.model), settings.order == 0 ? settings.tolerance : 0}};
    }
  }

  // The exact result, and the norm that it has on average for such noise.
  static std::pair<Vector, double> product(const PlanModel &plan, Vector input, int direction) {
    const bool forward = direction == MBFIO_FORWARD;
    const Index columns = plan.op.sources.size();
    const double scale = plan.op.periodic ? std::sqrt(static_cast<double>(columns)) : 1;
    const double typical =
        norm(plan.matrix) * norm(input) / std::sqrt(static_cast<double>(input.size())) / scale;
    if (plan.op.periodic && forward) input = spectrum(plan.op, input);
    Vector output(plan.op.outputs(direction).size());
    for (Index at = 0; at < std::ssize(plan.matrix); ++at) {
      const Complex entry = plan.matrix[at];
      output[forward ? at / columns : at % columns] +=
          forward ? entry * input[at % columns] : std::conj(entry) * input[at / columns];
    }
    return {plan.op.periodic && !forward ? spectrum(plan.op, output, direction) : output, typical};
  }

  template <class T>
  void apply() {
    auto &slot = plans_.any(rng_);
    const int direction = between(0, 1);
    const Index count = rng_.chance(0.8) ? 1 : between(2, 10);
    const Index n_in = slot.model.op.inputs(direction).size();
    const Index n_out = slot.model.op.outputs(direction).size();
    const Vector noise = white_noise(count * n_in, rng_.below(1 << 30));
    const std::vector<std::complex<T>> in(noise.begin(), noise.end());
    const std::vector<std::complex<T>> untouched(count * n_out, T{7});
    std::vector<std::complex<T>> out = untouched;
    const mbfio_plan *plan = needed(slot);
    const Index given = or_bad(count, -count);
    const T *from = or_bad(reinterpret_cast<const T *>(in.data()), nullptr);
    T *to = or_bad(reinterpret_cast<T *>(out.data()), nullptr);
    int status = MBFIO_OK;
    if constexpr (std::is_same_v<T, float>) {
      status = (direction == 0 ? mbfio_apply_f32 : mbfio_apply_adjoint_f32)(plan, given, from, to);
    } else {
      status = (direction == 0 ? mbfio_apply : mbfio_apply_adjoint)(plan, given, from, to);
    }
    if (!settle(status)) {
      EXPECT_TRUE(out == untouched);
      return;
    }
    double method = 0;
    check(mbfio_plan_get_info(plan, MBFIO_INFO_METHOD, &method));
    ++applied.at(static_cast<int>(method));
    if (slot.model.tolerance == 0) return;
    // The tolerance bounds the average over noise, and one draw on few points can exceed it.
    const double bound = 4 * std::max(slot.model.tolerance, sizeof(T) == 4 ? 1e-6 : 0);
    const auto [exact, typical] = product(slot.model, {in.end() - n_in, in.end()}, direction);
    EXPECT_LE(distance(Vector(out.end() - n_out, out.end()), exact), bound * typical)
        << mbfio_plan_describe(plan);
  }

  void apply_direct() {
    auto &slot = plans_.any(rng_);
    const int direction = between(0, 1);
    const Index n_out = slot.model.op.outputs(direction).size();
    const Vector in = white_noise(slot.model.op.inputs(direction).size(), rng_.below(1 << 30));
    Indices indices = some_indices(between(1, 20), n_out, rng_.below(1 << 30));
    indices.back() = or_bad(indices.back(), n_out);
    Vector out(indices.size());
    if (!settle(mbfio_apply_direct(needed(slot), or_bad(direction, 2), reals(in),
                                   std::ssize(indices), indices.data(), reals(out)))) {
      return;
    }
    auto [exact, typical] = product(slot.model, in, direction);
    EXPECT_LE(distance(out, pick(exact, indices)), 1e-10 * typical);
    for (Complex &value : exact) value *= 1.25;
    double error = 0;
    if (settle(mbfio_estimate_error(slot.handle.get(), direction, reals(in), reals(exact),
                                    or_bad(between(1, 300), 0), 1, &error))) {
      EXPECT_NEAR(error, 0.25, 1e-6);
    }
  }

  void destroy() {
    const int which = between(0, 3);
    if (which == 0) points_.any(rng_).handle.reset();
    if (which == 1) kernels_.any(rng_).handle.reset();
    if (which == 2) options_.any(rng_).handle.reset();
    if (which == 3) plans_.any(rng_).handle.reset();
  }

  Rng rng_;
  bool valid_ = true;
  Pool<mbfio_points, Points> points_;
  Pool<mbfio_kernel, KernelModel> kernels_;
  Pool<mbfio_options, OptionsModel> options_;
  Pool<mbfio_plan, PlanModel> plans_;
};

TEST(RandomCalls, MatchTheModel) {
  const int calls = exhaustive() ? 200'000 : 5'000;
  Sequence sequence(2025);
  for (int i = 0; i < calls; ++i) {
    sequence.step();
    ASSERT_FALSE(HasFailure()) << "at call " << i;
  }
  for (int method = MBFIO_METHOD_DIRECT; method <= MBFIO_METHOD_BLOCKS; ++method) {
    EXPECT_GT(sequence.applied[method], 0) << "method " << method;
  }
  std::printf("random calls: %d, of which invalid: %d\n", calls, sequence.invalid);
}

}  // namespace
}  // namespace test
