// The core's work among processes, with threads in their place: this needs no MPI, runs under the
// sanitizers, and reaches more processes than the MPI tests start.

#include <gtest/gtest.h>

#include <barrier>
#include <cstring>
#include <thread>

#include "methods/direct.h"
#include "methods/wrappers/blocks.h"
#include "plan/plan.h"
#include "unit/problems.h"

namespace test {
namespace {

struct Board {
  explicit Board(int size) : sends(size), barrier(size) {}

  std::vector<const mbfio::Processes::Messages *> sends;
  std::barrier<> barrier;
};

class ThreadRanks final : public mbfio::Processes {
 public:
  ThreadRanks(Board &board, int process) : board_(board), self_(process) {}

  int self() const override { return self_; }
  int size() const override { return static_cast<int>(board_.sends.size()); }

  void exchange(const Messages &sends, const Messages &receives) const override {
    board_.sends[self_] = &sends;
    board_.barrier.arrive_and_wait();
    for (int peer = 0; peer < size(); ++peer) {
      const Messages from = with(*board_.sends[peer], self_);
      const Messages to = with(receives, peer);
      EXPECT_EQ(from.size(), to.size());
      for (std::size_t i = 0; i < std::min(from.size(), to.size()); ++i) {
        EXPECT_EQ(from[i].bytes, to[i].bytes);
        std::memcpy(to[i].data, from[i].data, std::min(from[i].bytes, to[i].bytes));
      }
    }
    board_.barrier.arrive_and_wait();
  }

 private:
  static Messages with(Messages messages, int peer) {
    std::erase_if(messages, [=](const Message &m) { return m.peer != peer || m.bytes == 0; });
    return messages;
  }

  void gather(const void *own, Index bytes, void *all) const override {
    Messages sends;
    Messages receives;
    for (int peer = 0; peer < size(); ++peer) {
      sends.emplace_back(peer, static_cast<const char *>(own), bytes);
      receives.emplace_back(peer, static_cast<char *>(all) + peer * bytes, bytes);
    }
    exchange(sends, receives);
  }

  Board &board_;
  int self_;
};

// Rank 1 has no points.
mbfio::Owners owners(Index n, int size) {
  Indices counts(size);
  for (int k = 0; k + 1 < size; ++k) counts[k + (k > 0)] = mbfio::share(n, k, size - 1).size();
  return mbfio::Owners(counts);
}

// Runs work(problem) on each of `size` processes.
template <class Work>
void among(int size, const Operator &op, const Work &work) {
  Callbacks callbacks(op);
  Board board(size);
  std::vector<std::jthread> threads;
  threads.reserve(size);
  for (int process = 0; process < size; ++process) {
    threads.emplace_back([&, process] {
      work(problem_of(callbacks).shared_by(std::make_shared<ThreadRanks>(board, process),
                                           owners(op.targets.size(), size),
                                           owners(op.sources.size(), size)));
    });
  }
}

// Noise through an operator and its adjoint.
class Trial {
 public:
  explicit Trial(const Operator &op)
      : op_(op),
        inputs_{white_noise(op.sources.size()), white_noise(op.targets.size(), 2)},
        outputs_{Vector(op.targets.size()), Vector(op.sources.size())} {}

  // One process's part, by apply(direction, input, output).
  template <class Apply>
  void run(const mbfio::Problem &problem, const Apply &apply) {
    for (const int k : {MBFIO_FORWARD, MBFIO_ADJOINT}) {
      const auto way = k == MBFIO_FORWARD ? mbfio::Direction::forward : mbfio::Direction::adjoint;
      apply(way, inputs_[k].data() + problem.own_inputs(way).first,
            outputs_[k].data() + problem.own_outputs(way).first);
    }
  }

  void expect_within(double tolerance) const {
    for (const int k : {MBFIO_FORWARD, MBFIO_ADJOINT}) {
      EXPECT_LT(sampled_error(op_, inputs_[k], outputs_[k], k), tolerance);
    }
    EXPECT_LT(std::abs(inner(inputs_[1], outputs_[0]) - inner(outputs_[1], inputs_[0])),
              1e-13 * norm(outputs_[0]) * norm(inputs_[1]));
  }

 private:
  const Operator &op_;
  std::array<Vector, 2> inputs_;
  std::array<Vector, 2> outputs_;
};

// Returns the plan's description.
std::string expect_right_among(int size, const Operator &op, int method, double applies = 20) {
  mbfio::Options options;
  options.tolerance = 1e-2;
  options.method = method;
  options.threads = 2;
  options.applies = applies;
  Trial trial(op);
  std::string description;
  among(size, op, [&](const mbfio::Problem &problem) {
    const mbfio::Plan plan(problem, options);
    trial.run(problem, [&](mbfio::Direction way, const Complex *in, Complex *out) {
      plan.apply(way, 1, reinterpret_cast<const double *>(in), reinterpret_cast<double *>(out));
    });
    if (problem.processes().self() == 0) description = plan.description();
  });
  SCOPED_TRACE(description);
  trial.expect_within(options.tolerance);
  return description;
}

TEST(Processes, SumOutliersThatOthersOwn) {
  // The inner method drops the amplitude, which is 1 except on the outliers.
  Operator op{grid({90}, {}, {1}), grid({70}, {}, {1}), {}};
  op.kernel.phase = [](const Point &x, const Point &xi) { return x[0] * xi[0] / 97; };
  op.kernel.amplitude = [](const Point &x, const Point &xi) {
    return x[0] == 3 || x[0] == 89 || xi[0] == 0 || xi[0] == 40 ? Complex(x[0], xi[0]) : 1;
  };
  mbfio::Request request;
  request.tolerance = 1e-10;
  Trial trial(op);
  among(4, op, [&](const mbfio::Problem &problem) {
    const mbfio::MethodPtr method = with_direct_outliers(
        problem, make_direct(problem.without_amplitude(), request), {3, 89}, {0, 40}, request);
    mbfio::Team team;
    trial.run(problem, [&](mbfio::Direction way, const Complex *in, Complex *out) {
      method->apply(way, 1, in, out, team);
    });
  });
  trial.expect_within(request.tolerance);
}

TEST(Processes, FormGroupsWhenSlabsAreFew) {
  const std::string description =
      expect_right_among(12, on_frequencies({64, 48}, ellipse()), MBFIO_METHOD_ADAPTIVE);
  EXPECT_NE(description.find(" groups of ranks"), std::string::npos) << description;
}

TEST(Processes, ShareAModelOfAPhaseThatExistsOnlyOnSurfaces) {
  Rng rng(3);
  const auto anywhere = [&](double side) {
    std::vector<Point> list(2500);
    for (Point &point : list) {
      point = {rng.uniform(0, side), rng.uniform(0, side)};
      point[2] = point[0] * point[1] / side;
    }
    return scattered(3, list);
  };
  const auto phase = [](const Point &x, const Point &xi) {
    const bool on_surfaces = x[2] == x[0] * x[1] && xi[2] == xi[0] * xi[1] / 12;
    return on_surfaces ? dot(x, xi) + 3 * x[0] : NAN;
  };
  const std::string description =
      expect_right_among(3, {anywhere(1), anywhere(12), {phase}}, MBFIO_METHOD_ADAPTIVE);
  EXPECT_NE(description.find("by 2 parameters with a model"), std::string::npos) << description;
}

TEST(Processes, ShareBlocks) {
  Operator op = on_frequencies({600}, ellipse());
  op.kernel.amplitude = [](const Point &x, const Point &xi) {
    return xi[0] < 5000 * x[0] - 310 ? 1 : 0;
  };
  const std::string description = expect_right_among(4, op, MBFIO_METHOD_BLOCKS, 1000);
  EXPECT_NE(description.find(" blocks\n"), std::string::npos) << description;
}

TEST(Processes, ServeEveryMethodWithAnAmplitude) {
  Operator op = on_frequencies({700}, linear({0.1}));
  op.kernel.amplitude = [](const Point &x, const Point &xi) {
    return 1.0 / Complex(1, x[0] * xi[0] / 100);
  };
  for (const int method : {MBFIO_METHOD_DIRECT, MBFIO_METHOD_MULTISCALE, MBFIO_METHOD_ADAPTIVE}) {
    expect_right_among(5, op, method);
  }
}

}  // namespace
}  // namespace test
