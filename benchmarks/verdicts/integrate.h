// Dormand–Prince 5(4) on a state and a full frame of perturbations.
// records.py puts D and law() before this text.
#include <string.h>

enum { N = D + D * D };

static void tangent(const double *y, double *slope) {
    double jacobian[D * D];
    law(y, slope, jacobian);
    for (int row = D; row < N; row += D)
        for (int i = 0; i < D; i++) {
            slope[row + i] = 0;
            for (int j = 0; j < D; j++) slope[row + i] += jacobian[i * D + j] * y[row + j];
        }
}

static void orthonormalise(double *frame, double *stretch) {
    for (int a = 0; a < D; a++)
        for (int b = 0; b <= a; b++) {
            double dot = 0, *u = frame + a * D, *v = frame + b * D;
            for (int i = 0; i < D; i++) dot += u[i] * v[i];
            for (int i = 0; i < D; i++) u[i] = b < a ? u[i] - dot * v[i] : u[i] / sqrt(dot);
            if (b == a) stretch[a] += log(dot) / 2;
        }
}

// attempt writes the step of length h to next, and returns its error in tolerances.
static double attempt(const double *y, double h, double *next) {
    static const double a[7][6] = {
        {0},
        {1. / 5},
        {3. / 40, 9. / 40},
        {44. / 45, -56. / 15, 32. / 9},
        {19372. / 6561, -25360. / 2187, 64448. / 6561, -212. / 729},
        {9017. / 3168, -355. / 33, 46732. / 5247, 49. / 176, -5103. / 18656},
        {35. / 384, 0, 500. / 1113, 125. / 192, -2187. / 6784, 11. / 84}};
    static const double e[7] = {71. / 57600, 0, -71. / 16695, 71. / 1920, -17253. / 339200, 22. / 525, -1. / 40};
    double k[7][N], worst = 0;
    for (int s = 0; s < 7; s++) {
        memcpy(next, y, sizeof k[0]);
        for (int r = 0; r < s; r++)
            for (int i = 0; i < N; i++) next[i] += h * a[s][r] * k[r][i];
        tangent(next, k[s]);
    }
    for (int i = 0; i < N; i++) {
        double miss = 0;
        for (int s = 0; s < 7; s++) miss += h * e[s] * k[s][i];
        miss = fabs(miss) / (i < D ? 1e-12 + 1e-10 * fabs(y[i]) : 1e-6);
        if (!(miss <= worst)) worst = miss;
    }
    return worst;
}

// integrate writes rows of the state and the logarithms of the frame's stretches. It returns 0 if it cannot go on.
int integrate(const double *start, double dt, int rows, double *out) {
    double y[N], next[N], stretch[D] = {0}, h = dt / 100;
    long steps = 0;
    for (int i = 0; i < N; i++) y[i] = i < D ? start[i] : sin(i * i);
    orthonormalise(y + D, stretch);
    for (int n = 0; n < rows; n++) {
        memcpy(out + 2 * D * n, y, sizeof stretch);
        memcpy(out + 2 * D * n + D, stretch, sizeof stretch);
        for (double left = dt; left > 0;) {
            double step = fmin(h, left), miss = attempt(y, step, next);
            if (++steps > 1000L * rows) return 0;
            if (step == h || !(miss <= 1)) h = step * fmin(4, fmax(0.2, 0.9 * pow(miss, -0.2)));
            if (!(miss <= 1)) continue;
            memcpy(y, next, sizeof y);
            orthonormalise(y + D, stretch);
            left -= step;
        }
    }
    return 1;
}
