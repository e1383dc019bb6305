// The package's one MEX function:
//
//     [result, failure] = gateway(command, number, functions, arguments)
//
// `number` names a plan, and `arguments` is a struct. `failure` is empty, the error of a callback,
// or a struct with the library's status and message. It is C++11, which any `mex` compiles.

#include <map>

#include "arrays.h"
#include "callbacks.h"
#include "planning.h"

namespace gateway {
namespace {

std::map<double, std::shared_ptr<Plan>> plans;

double info(const mbfio_plan *plan, int what) {
  double value = 0;
  check(mbfio_plan_get_info(plan, what, &value));
  return value;
}

// What one direction of a plan takes and gives.
struct Direction {
  Direction(const mbfio_plan *plan, bool is_adjoint)
      : adjoint(is_adjoint),
        complex(info(plan, MBFIO_INFO_IS_REAL) == 0),
        inputs(info(plan, adjoint ? MBFIO_INFO_OUTPUT_SIZE : MBFIO_INFO_INPUT_SIZE)),
        outputs(info(plan, adjoint ? MBFIO_INFO_INPUT_SIZE : MBFIO_INFO_OUTPUT_SIZE)) {}

  int code() const { return adjoint ? MBFIO_ADJOINT : MBFIO_FORWARD; }

  bool adjoint, complex;
  int64_t inputs, outputs;
};

template <class T, class Function>
Array apply(const mbfio_plan *plan, const Direction &way, const mxArray *given, Function function) {
  const Vectors<T> input(field(given, "input"), way.inputs, way.complex);
  Array output = matrix<T>(way.outputs, input.count(), way.complex);
  check(function(plan, input.count(), input.data(), values_of<T>(output)));
  return output;
}

Array direct(const mbfio_plan *plan, const Direction &way, const mxArray *given) {
  const Vectors<double> input(field(given, "input"), way.inputs, way.complex);
  const std::vector<int64_t> indices = integers(field(given, "indices"));
  expect(input.count() == 1, "one vector");
  Array output = matrix<double>(indices.size(), 1, way.complex);
  check(mbfio_apply_direct(plan, way.code(), input.data(), indices.size(), indices.data(),
                           values_of<double>(output)));
  return output;
}

Array estimate_error(const mbfio_plan *plan, const Direction &way, const mxArray *given) {
  const Vectors<double> input(field(given, "input"), way.inputs, way.complex);
  const Vectors<double> output(field(given, "output"), way.outputs, way.complex);
  expect(input.count() == 1 && output.count() == 1, "one vector");
  double error = 0;
  check(mbfio_estimate_error(plan, way.code(), input.data(), output.data(),
                             number(given, "samples"), number(given, "seed"), &error));
  return Array(mxCreateDoubleScalar(error));
}

template <class T, class Function>
Array gradient(const mbfio_plan *plan, const Direction &way, const mxArray *given,
               Function function) {
  const Vectors<T> input(field(given, "input"), way.inputs, way.complex);
  const Vectors<T> cotangent(field(given, "cotangent"), way.outputs, way.complex);
  expect(input.count() == cotangent.count(), "a cotangent for each input");
  const std::vector<int64_t> shape = integers(field(given, "shape"));
  Array result = matrix<double>(number(given, "count"), 1, number(given, "complex") != 0);
  check(function(plan, number(given, "wrt"), input.count(), input.data(), cotangent.data(),
                 shape.empty() ? nullptr : shape.data(), values_of<double>(result)));
  return result;
}

Array run_on_plan(const std::string &command, const mbfio_plan *plan, const mxArray *given) {
  if (command == "info") return Array(mxCreateDoubleScalar(info(plan, number(given, "what"))));
  if (command == "describe") return Array(mxCreateString(mbfio_plan_describe(plan)));
  const Direction way(plan, number(given, "adjoint") != 0);
  if (command == "direct") return direct(plan, way, given);
  if (command == "estimate_error") return estimate_error(plan, way, given);
  const bool single = mxIsSingle(field(given, "input"));
  if (command == "gradient") {
    return single ? gradient<float>(plan, way, given, mbfio_gradient_f32)
                  : gradient<double>(plan, way, given, mbfio_gradient);
  }
  expect(command == "apply", "a command");
  return single ? apply<float>(plan, way, given,
                               way.adjoint ? mbfio_apply_adjoint_f32 : mbfio_apply_f32)
                : apply<double>(plan, way, given, way.adjoint ? mbfio_apply_adjoint : mbfio_apply);
}

Array run(const std::string &command, double number, const mxArray *given) {
  static double latest = 0;
  if (command == "version") return Array(mxCreateString(mbfio_version()));
  if (command == "count") return Array(mxCreateDoubleScalar(plans.size()));
  // The package arranges a plan's end before it plans, so that no interrupt can come between.
  if (command == "reserve") return Array(mxCreateDoubleScalar(++latest));
  if (command == "destroy") {
    plans.erase(number);
    return nullptr;
  }
  if (command == "plan") {
    plans.emplace(number, create_plan(given));
    return nullptr;
  }
  const auto found = plans.find(number);
  if (found == plans.end()) {
    throw Refusal{MBFIO_ERROR_ARGUMENT,
                  "the operator has lost its plan, as one does that is saved or sent to a worker; "
                  "make it again here"};
  }
  // A callback may clear the operator.
  const std::shared_ptr<const Plan> plan = found->second;
  return run_on_plan(command, plan->handle.get(), given);
}

mxArray *or_empty(Array array) {
  return array ? array.release() : mxCreateDoubleMatrix(0, 0, mxREAL);
}

}  // namespace
}  // namespace gateway

void mexFunction(int nlhs, mxArray *plhs[], int nrhs, const mxArray *prhs[]) {
  using namespace gateway;
  if (nlhs != 2 || nrhs != 4 || !mxIsDouble(prhs[1]) || count_of(prhs[1]) != 1 ||
      !mxIsCell(prhs[2]))
    mexErrMsgIdAndTxt("mbfio:internal", "only the package mbfio calls this function");
  // `clear all` and `clear mex` would unload the plans of operators that are still in use. Octave
  // searches its whole path for mexIsLocked.
  static bool locked = false;
  if (!locked) mexLock();
  locked = true;

  Call call(prhs[2]);
  Array result;
  Array failure;
  try {
    result = run(text(prhs[0]), mxGetScalar(prhs[1]), prhs[3]);
  } catch (const Refusal &refusal) {
    failure = as_struct(refusal);
  }
  if (Array error = call.finish()) failure = std::move(error);
  plhs[0] = or_empty(std::move(result));
  plhs[1] = or_empty(std::move(failure));
}
