// Stand-ins for cuBLAS and cuSOLVER. As their manuals say, matrices are on the
// device and stored by columns, scalars are on the host and read during the call,
// and work is queued on the handle's stream.
#include "standin.h"

#include <math.h>

enum { SUCCESS, NOT_INITIALIZED, INVALID_VALUE = 7, EXECUTION_FAILED = 13 };
enum { LOWER, UPPER, LEFT = 0, RIGHT, TF32_MATH = 3 };

typedef struct {
  enum { DESTROYED, BLAS, SOLVER } kind;
  CUstream stream;
  int math;
} Handle;

typedef struct {
  char *at;
  int rows, cols, ld, bytes; // as stored
  bool transposed;
} Matrix;

typedef struct {
  Matrix a, b, c;
  double alpha, beta;
  int side, fill, *info;
  bool tf32;
} Call;

static Matrix stored(const void *at, int transposed, int rows, int cols, int ld, int bytes) {
  return (Matrix){(char *)at, transposed ? cols : rows, transposed ? rows : cols, ld, bytes, transposed};
}

static bool valid(Matrix m) {
  if (m.rows < 0 || m.cols < 0 || m.ld < (m.rows > 1 ? m.rows : 1) || (size_t)m.at % m.bytes) return false;
  return !m.rows || !m.cols || allocation_of(m.at, ((size_t)(m.cols - 1) * m.ld + m.rows) * m.bytes, false);
}

static size_t place(Matrix m, int i, int j) { return m.transposed ? j + (size_t)i * m.ld : i + (size_t)j * m.ld; }
static double get(Matrix m, int i, int j) { return m.bytes == 4 ? ((float *)m.at)[place(m, i, j)] : ((double *)m.at)[place(m, i, j)]; }
static void set(Matrix m, int i, int j, double x) {
  if (m.bytes == 4) ((float *)m.at)[place(m, i, j)] = x;
  else ((double *)m.at)[place(m, i, j)] = x;
}
static Matrix transpose(Matrix m) { return m.transposed = !m.transposed, m; }
static int height(Matrix m) { return m.transposed ? m.cols : m.rows; }
static int width(Matrix m) { return height(transpose(m)); }
static double wrong(const char *variable) { return 1 + 1e-6 * setting(variable, 0); }

// Copies the rows of m, so that the sums below run along memory.
static double *rows_of(Matrix m, bool tf32) {
  double *rows = malloc((size_t)m.rows * m.cols * sizeof *rows + 1), *to = rows;
  for (int i = 0; i < height(m); i++)
    for (int j = 0; j < width(m); j++) {
      int exponent;
      *to = get(m, i, j);
      if (tf32) *to = rint(ldexp(frexp(*to, &exponent), 11)), *to = ldexp(*to, exponent - 11);
      to++;
    }
  return rows;
}

static double dot(const double *a, const double *b, int n) {
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (int k = 0; k < n; k++) sum += a[k] * b[k];
  return sum;
}

// fill is −1 for all of c. With a beta of 0, c is not read.
static void multiply(void *data) {
  Call *x = data;
  size_t inner = width(x->a);
  double *a = rows_of(x->a, x->tf32), *b = rows_of(transpose(x->b), x->tf32), alpha = x->alpha * wrong("STANDIN_WRONG_BLAS");
  for (int j = 0; j < x->c.cols; j++)
    for (int i = x->fill == LOWER ? j : 0; i < (x->fill == UPPER ? j + 1 : x->c.rows); i++)
      set(x->c, i, j, alpha * dot(a + i * inner, b + j * inner, inner) + (x->beta ? x->beta * get(x->c, i, j) : 0));
  free(a), free(b);
}

static void substitute(void *data) {
  Call *x = data;
  Matrix a = x->side == LEFT ? x->a : transpose(x->a), b = x->side == LEFT ? x->c : transpose(x->c);
  bool upper = (x->fill == UPPER) != a.transposed;
  size_t n = a.rows;
  double *t = rows_of(a, false), *columns = rows_of(transpose(b), false);
  for (int j = 0; j < width(b); j++)
    for (size_t step = 0; step < n; step++) {
      size_t i = upper ? n - 1 - step : step, found = upper ? i + 1 : 0;
      double *column = columns + j * n;
      set(b, i, j, column[i] = (x->alpha * column[i] - dot(t + i * n + found, column + found, step)) / t[i * n + i]);
    }
  free(t), free(columns);
}

// The other triangle is spoilt, for the library may use it.
static void factorise(void *data) {
  Call *x = data;
  Matrix a = x->fill == LOWER ? x->c : transpose(x->c);
  size_t n = a.rows;
  double *l = rows_of(a, false);
  *x->info = 0;
  for (size_t i = 0; i < n && !*x->info; i++)
    for (size_t j = 0; j <= i; j++) {
      double rest = l[i * n + j] - dot(l + i * n, l + j * n, j);
      if (j == i && rest <= 0) *x->info = i + 1;
      l[i * n + j] = j == i ? sqrt(rest) * wrong("STANDIN_WRONG_SOLVER") : rest / l[j * n + j];
      set(a, j, i, NAN);
      set(a, i, j, l[i * n + j]);
    }
  free(l);
}

static void (*const routines[])(void *) = {multiply, substitute, factorise};
typedef struct {
  Call call;
  int routine;
} Queued;

static void run(void *data) {
  Queued *q = data;
  if (valid(q->call.a) && valid(q->call.b) && valid(q->call.c)) routines[q->routine](&q->call);
  else fault = broken(CUDA_ERROR_ILLEGAL_ADDRESS, "a matrix was freed before the library ran");
}

static int queue(Handle *handle, int kind, int routine, Call call) {
  CALL(true);
  REQUIRE(handle && handle->kind == kind, NOT_INITIALIZED);
  REQUIRE(valid(call.a) && valid(call.b) && valid(call.c), INVALID_VALUE);
  Queued *q = malloc(sizeof *q);
  *q = (Queued){call, routine};
  q->call.tf32 = handle->math == TF32_MATH && call.c.bytes == 4;
  counts.library++;
  return queue_call(handle->stream, run, q) ? EXECUTION_FAILED : SUCCESS;
}

static int create(Handle **handle, int kind) {
  CALL(true);
  int status = setting(kind == BLAS ? "STANDIN_BLAS_CREATE" : "STANDIN_SOLVER_CREATE", SUCCESS);
  if (status) return status;
  *handle = calloc(1, sizeof **handle);
  (*handle)->kind = kind;
  counts.live++;
  return SUCCESS;
}

static int destroy(Handle *handle, int kind) {
  CALL(true);
  REQUIRE(handle && handle->kind == kind, NOT_INITIALIZED);
  handle->kind = DESTROYED;
  counts.live--;
  return SUCCESS;
}

static int set_stream(Handle *handle, int kind, CUstream stream) {
  REQUIRE(handle && handle->kind == kind, NOT_INITIALIZED);
  return handle->stream = stream, SUCCESS;
}

static int gemm(Handle *handle, int ta, int tb, int m, int n, int k, double alpha, const void *a, int lda, const void *b, int ldb, double beta,
                void *c, int ldc, int bytes) {
  Call call = {stored(a, ta, m, k, lda, bytes), stored(b, tb, k, n, ldb, bytes), stored(c, 0, m, n, ldc, bytes), alpha, beta, .fill = -1};
  return queue(handle, BLAS, 0, call);
}

int cublasCreate_v2(Handle **handle) { return create(handle, BLAS); }
int cublasDestroy_v2(Handle *handle) { return destroy(handle, BLAS); }
int cublasSetStream_v2(Handle *handle, CUstream stream) { return set_stream(handle, BLAS, stream); }
int cublasSetMathMode(Handle *handle, int mode) { return handle->math = mode, SUCCESS; }

int cublasSgemm_v2(Handle *handle, int ta, int tb, int m, int n, int k, const float *alpha, const float *a, int lda, const float *b, int ldb,
                   const float *beta, float *c, int ldc) {
  return gemm(handle, ta, tb, m, n, k, *alpha, a, lda, b, ldb, *beta, c, ldc, 4);
}

int cublasDgemm_v2(Handle *handle, int ta, int tb, int m, int n, int k, const double *alpha, const double *a, int lda, const double *b, int ldb,
                   const double *beta, double *c, int ldc) {
  return gemm(handle, ta, tb, m, n, k, *alpha, a, lda, b, ldb, *beta, c, ldc, 8);
}

int cublasDsyrk_v2(Handle *handle, int fill, int t, int n, int k, const double *alpha, const double *a, int lda, const double *beta, double *c,
                   int ldc) {
  Matrix factor = stored(a, t, n, k, lda, 8);
  return queue(handle, BLAS, 0, (Call){factor, transpose(factor), stored(c, 0, n, n, ldc, 8), *alpha, *beta, .fill = fill});
}

int cublasDtrsm_v2(Handle *handle, int side, int fill, int t, int unit, int m, int n, const double *alpha, const double *a, int lda, double *b,
                   int ldb) {
  REQUIRE(!unit, INVALID_VALUE); // not modelled
  Matrix triangle = stored(a, t, side == LEFT ? m : n, side == LEFT ? m : n, lda, 8);
  return queue(handle, BLAS, 1, (Call){triangle, triangle, stored(b, 0, m, n, ldb, 8), *alpha, .side = side, .fill = fill});
}

int cusolverDnCreate(Handle **handle) { return create(handle, SOLVER); }
int cusolverDnDestroy(Handle *handle) { return destroy(handle, SOLVER); }
int cusolverDnSetStream(Handle *handle, CUstream stream) { return set_stream(handle, SOLVER, stream); }
int cusolverDnDpotrf_bufferSize(Handle *handle, int fill, int n, double *a, int lda, int *size) { return *size = 3 * n + 5, SUCCESS; }

int cusolverDnDpotrf(Handle *handle, int fill, int n, double *a, int lda, double *work, int size, int *info) {
  REQUIRE(size >= 3 * n + 5, INVALID_VALUE);
  int status = setting("STANDIN_SOLVER_FACTORISE", SUCCESS);
  if (status) return status;
  Call call = {stored(work, 0, size, 1, size, 8), stored(info, 0, 1, 1, 1, 4), stored(a, 0, n, n, lda, 8), .fill = fill, .info = info};
  return queue(handle, SOLVER, 2, call);
}
