#include "methods/direct.h"

#include <utility>

#include "operators/direct_sum.h"

namespace mbfio {
namespace {

class Direct final : public MethodOf<Direct> {
 public:
  Direct(Problem problem, const Request &request)
      : problem_(std::move(problem)), error_(request.tolerance * 1e-3), threads_(request.threads) {}

  template <class T>
  void run(Direction direction, Index count, const std::complex<T> *in, std::complex<T> *out,
           Team &team) const {
    direct_sum<T>(problem_, problem_.targets(), problem_.sources(), direction, count, in, out, team,
                  error_);
  }

  int id() const override { return MBFIO_METHOD_DIRECT; }
  Cost cost() const override {
    constexpr double kBlockBytes = 1 << 20;
    return {direct_time(problem_, problem_.pairs()), problem_.pairs(), 0,
            std::min(kBlockBytes * threads_, 64 * problem_.pairs())};
  }
  std::string describe() const override { return "direct sum"; }

 private:
  Problem problem_;
  double error_;
  int threads_;
};

}  // namespace

double direct_time(const Problem &problem, double pairs) {
  return pairs * (kPhasorCost + kCallbackCost * (problem.has_amplitude() ? 3 : 1));
}

MethodPtr make_direct(const Problem &problem, const Request &request) {
  return std::make_unique<Direct>(problem, request);
}

}  // namespace mbfio
