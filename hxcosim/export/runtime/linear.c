/* Dense LU factorisation with partial pivoting, real and complex. Zeros are skipped, so sparse matrices are cheap. */
#include "runtime.h"

static void swap(double *a, double *b) {
    double kept = *a;
    *a = *b;
    *b = kept;
}

/* x[from..to) -= column[from..to) * factor */
static void eliminate(int from, int to, const double *restrict re, const double *restrict im, double factor,
                      double factor_im, double *restrict x, double *restrict x_im) {
    if (factor == 0 && factor_im == 0) return;
    if (!im) {
        for (int i = from; i < to; i++) x[i] -= re[i] * factor;
        return;
    }
    for (int i = from; i < to; i++) {
        x[i] -= re[i] * factor - im[i] * factor_im;
        x_im[i] -= re[i] * factor_im + im[i] * factor;
    }
}

static void multiply(double *x, double *x_im, double by, double by_im) {
    double re = *x;
    *x = re * by - (x_im ? *x_im * by_im : 0);
    if (x_im) *x_im = re * by_im + *x_im * by;
}

/* The diagonal is stored inverted. A zero pivot is stored as zero, which leaves its unknown unchanged in a Newton
 * step. Returns the number of those. */
int hx_factor(int n, double *real, double *imaginary, int *pivots) {
    int singular = 0;
    for (int k = 0; k < n; k++) {
        double *re = real + (size_t)k * n, *im = imaginary ? imaginary + (size_t)k * n : NULL, largest = 0;
        pivots[k] = k;
        for (int i = k; i < n; i++) {
            double size = fabs(re[i]) + (im ? fabs(im[i]) : 0);
            if (size > largest) largest = size, pivots[k] = i;
        }
        if (largest == 0) {
            singular++;
            continue;
        }
        for (size_t j = k; j < (size_t)n && pivots[k] != k; j++) {
            swap(real + j * n + k, real + j * n + pivots[k]);
            if (im) swap(imaginary + j * n + k, imaginary + j * n + pivots[k]);
        }
        if (im) {
            double norm = re[k] * re[k] + im[k] * im[k];
            re[k] /= norm, im[k] /= -norm;
        } else {
            re[k] = 1 / re[k];
        }
        for (int i = k + 1; i < n; i++) multiply(re + i, im ? im + i : NULL, re[k], im ? im[k] : 0);
        for (size_t j = k + 1; j < (size_t)n; j++) {
            double *to = real + j * n, *to_im = im ? imaginary + j * n : NULL;
            eliminate(k + 1, n, re, im, to[k], im ? to_im[k] : 0, to, to_im);
        }
    }
    return singular;
}

void hx_solve(int n, const double *real, const double *imaginary, const int *pivots, double *x, double *x_im) {
    for (int k = 0; k < n; k++) {
        swap(x + k, x + pivots[k]);
        if (x_im) swap(x_im + k, x_im + pivots[k]);
        eliminate(k + 1, n, real + (size_t)k * n, x_im ? imaginary + (size_t)k * n : NULL, x[k], x_im ? x_im[k] : 0,
                  x, x_im);
    }
    for (int k = n - 1; k >= 0; k--) {
        const double *re = real + (size_t)k * n, *im = x_im ? imaginary + (size_t)k * n : NULL;
        multiply(x + k, im ? x_im + k : NULL, re[k], im ? im[k] : 0);
        eliminate(0, k, re, im, x[k], im ? x_im[k] : 0, x, x_im);
    }
}
