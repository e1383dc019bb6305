#include "methods/wrappers/swapped.h"

#include <utility>

namespace mbfio {
namespace {

class Swapped final : public MethodOf<Swapped> {
 public:
  explicit Swapped(MethodPtr inner) : inner_(std::move(inner)) {}

  template <class T>
  void run(Direction direction, Index count, const std::complex<T> *in, std::complex<T> *out,
           Team &team) const {
    inner_->apply(reversed(direction), count, in, out, team);
  }

  int id() const override { return inner_->id(); }
  Cost cost() const override { return inner_->cost(); }
  double own_evaluations() const override { return inner_->own_evaluations(); }
  std::string describe() const override { return inner_->describe() + ", sides swapped"; }

 private:
  MethodPtr inner_;
};

}  // namespace

MethodPtr with_sides_swapped(MethodPtr transposed) {
  return std::make_unique<Swapped>(std::move(transposed));
}

}  // namespace mbfio
