#include <mbfio.h>

#include <complex>
#include <cstdio>
#include <vector>

int main() {
  const auto shift = [](void *, int64_t nx, const double *x, int64_t nxi, const double *xi,
                        double *phi) {
    for (int64_t pair = 0; pair < nx * nxi; ++pair) {
      phi[pair] = (x[pair / nxi] + 0.2) * xi[pair % nxi];
    }
    return 0;
  };
  const int64_t n = 5;
  std::vector<std::complex<float>> f{1, 2, 3, 4, 5};
  auto *values = reinterpret_cast<float *>(f.data());
  mbfio_kernel *kernel = nullptr;
  mbfio_plan *plan = nullptr;
  int status = mbfio_kernel_create(shift, nullptr, &kernel);
  if (status == MBFIO_OK) status = mbfio_plan_create_periodic(1, &n, kernel, nullptr, &plan);
  if (status == MBFIO_OK) status = mbfio_apply_f32(plan, 1, values, values);
  for (const auto value : f) std::printf("%.2f ", value.real());
  mbfio_plan_destroy(plan);
  mbfio_kernel_destroy(kernel);
  return status;
}
