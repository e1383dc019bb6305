/* The phase of the paper's first example, a generalised Radon transform over ellipses. */
#ifndef ELLIPSE_H
#define ELLIPSE_H

#include "example.h"

static int ellipse(void *user, int64_t nx, const double *x, int64_t nxi, const double *xi,
                   double *phi) {
  (void)user;
  for (int64_t i = 0; i < nx; ++i) {
    const double x1 = x[i], x2 = x[nx + i];
    const double c1 = (2 + sin(kTwoPi * x1) * sin(kTwoPi * x2)) / 3;
    const double c2 = (2 + cos(kTwoPi * x1) * cos(kTwoPi * x2)) / 3;
    for (int64_t j = 0; j < nxi; ++j) {
      const double xi1 = xi[j], xi2 = xi[nxi + j];
      phi[i * nxi + j] = x1 * xi1 + x2 * xi2 + sqrt(c1 * c1 * xi1 * xi1 + c2 * c2 * xi2 * xi2);
    }
  }
  return 0;
}

#endif
