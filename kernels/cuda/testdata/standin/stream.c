// Streams, events and graphs. Work runs only when something waits for it.
#include "standin.h"

typedef struct {
  CUstream stream;
  long position;
} Mark;

typedef struct Work {
  enum { KERNEL, UPLOAD, DOWNLOAD, WAIT, LIBRARY } kind;
  Launch launch;
  void *host, *device;
  size_t size;
  Mark mark;
  void (*run)(void *data);
  struct Work *next;
} Work;

struct CUstream_st {
  Work *first, *last;
  long queued, done;
  bool destroyed;
  CUgraph capture;
};

struct CUevent_st {
  Mark mark;
  bool destroyed;
};

struct CUgraph_st {
  Launch nodes[MOST_NODES];
  int count;
  bool destroyed;
};

struct CUgraphExec_st {
  struct CUgraph_st graph;
};

static __thread CUstream capturing;

#define LIVE(handle) REQUIRE(handle && !(handle)->destroyed, CUDA_ERROR_INVALID_HANDLE)
#define NOT_CAPTURING(stream) REQUIRE(!stream->capture, CUDA_ERROR_STREAM_CAPTURE_UNSUPPORTED)

CUresult unsafe_in_capture(const char *call) {
  return capturing ? broken(CUDA_ERROR_STREAM_CAPTURE_UNSUPPORTED, "%s during a capture", call) : CUDA_SUCCESS;
}

static void enqueue(CUstream stream, Work work) {
  Work *copy = malloc(sizeof work);
  *copy = work;
  *(stream->first ? &stream->last->next : &stream->first) = copy;
  stream->last = copy;
  stream->queued++;
}

static bool in_bounds(const Work *copy) {
  return allocation_of(copy->host, copy->size, true) && allocation_of(copy->device, copy->size, false);
}

static CUresult reach(Mark mark) {
  while (mark.stream && mark.stream->done < mark.position) {
    Work *work = mark.stream->first;
    mark.stream->first = work->next;
    mark.stream->done++;
    if (work->kind == WAIT) reach(work->mark);
    else if (fault) {}
    else if (work->kind == KERNEL) run_kernel(&work->launch);
    else if (work->kind == LIBRARY) work->run(work->host), free(work->host);
    else if (!in_bounds(work)) fault = broken(CUDA_ERROR_ILLEGAL_ADDRESS, "memory was freed before its copy ran");
    else if (work->kind == UPLOAD) memcpy(work->device, work->host, work->size);
    else memcpy(work->host, work->device, work->size);
    free(work);
  }
  return fault;
}

CUresult cuStreamCreate(CUstream *stream, unsigned flags) {
  CALL(true);
  REQUIRE(flags == CU_STREAM_NON_BLOCKING, CUDA_ERROR_INVALID_VALUE); // the default stream is not modelled
  *stream = calloc(1, sizeof **stream);
  counts.live++;
  return CUDA_SUCCESS;
}

CUresult cuStreamDestroy(CUstream stream) {
  CALL(true);
  LIVE(stream);
  stream->destroyed = true;
  counts.live--;
  return reach((Mark){stream, stream->queued});
}

CUresult cuStreamSynchronize(CUstream stream) {
  CALL(true);
  LIVE(stream);
  NOT_CAPTURING(stream);
  return reach((Mark){stream, stream->queued});
}

CUresult cuEventCreate(CUevent *event, unsigned flags) {
  CALL(true);
  *event = calloc(1, sizeof **event);
  counts.live++;
  return CUDA_SUCCESS;
}

CUresult cuEventDestroy(CUevent event) {
  CALL(true);
  LIVE(event);
  event->destroyed = true;
  counts.live--;
  return CUDA_SUCCESS;
}

CUresult cuEventRecord(CUevent event, CUstream stream) {
  CALL(true);
  LIVE(event);
  LIVE(stream);
  NOT_CAPTURING(stream);
  event->mark = (Mark){stream, stream->queued};
  return CUDA_SUCCESS;
}

CUresult cuEventSynchronize(CUevent event) {
  CALL(true);
  LIVE(event);
  return reach(event->mark);
}

CUresult cuStreamWaitEvent(CUstream stream, CUevent event, unsigned flags) {
  CALL(true);
  LIVE(event);
  LIVE(stream);
  NOT_CAPTURING(stream);
  REQUIRE(flags == CU_EVENT_WAIT_DEFAULT, CUDA_ERROR_INVALID_VALUE);
  enqueue(stream, (Work){WAIT, .mark = event->mark});
  return CUDA_SUCCESS;
}

// Pageable memory is refused: a real driver would take it, but without overlap.
static CUresult copy(CUstream stream, Work work) {
  LIVE(stream);
  NOT_CAPTURING(stream);
  REQUIRE(in_bounds(&work), CUDA_ERROR_INVALID_VALUE);
  if (work.size != setting(work.kind == UPLOAD ? "STANDIN_DROP_UPLOADS" : "STANDIN_DROP_DOWNLOADS", -1)) enqueue(stream, work);
  return CUDA_SUCCESS;
}

CUresult cuMemcpyHtoDAsync(CUdeviceptr to, const void *from, size_t size, CUstream stream) {
  CALL(true);
  counts.uploads++;
  counts.bytes += size;
  return copy(stream, (Work){UPLOAD, .host = (void *)from, .device = (void *)to, .size = size});
}

CUresult cuMemcpyDtoHAsync(void *to, CUdeviceptr from, size_t size, CUstream stream) {
  CALL(true);
  counts.downloads++;
  counts.bytes += size;
  return copy(stream, (Work){DOWNLOAD, .host = to, .device = (void *)from, .size = size});
}

CUresult queue_call(CUstream stream, void (*run)(void *data), void *data) {
  LIVE(stream);
  NOT_CAPTURING(stream);
  enqueue(stream, (Work){LIBRARY, .host = data, .run = run});
  return CUDA_SUCCESS;
}

static bool launch_fails(void) { return counts.launches + counts.replays == setting("STANDIN_FAIL_LAUNCH", 0); }

CUresult cuLaunchKernel(CUfunction function, unsigned blocks, unsigned grid_y, unsigned grid_z, unsigned threads, unsigned block_y,
                        unsigned block_z, unsigned shared, CUstream stream, void **arguments, void **extra) {
  CALL(true);
  LIVE(stream);
  REQUIRE(function && !function->module->unloaded, CUDA_ERROR_INVALID_HANDLE);
  REQUIRE(grid_y == 1 && grid_z == 1 && block_y == 1 && block_z == 1 && arguments && !extra, CUDA_ERROR_INVALID_VALUE);
  REQUIRE(blocks >= 1 && blocks < 1u << 31 && threads >= 1 && threads <= MOST_THREADS, CUDA_ERROR_INVALID_VALUE);
  REQUIRE(threads <= function->most_threads, CUDA_ERROR_INVALID_VALUE);
  REQUIRE(shared <= function->most_shared, CUDA_ERROR_INVALID_VALUE);
  counts.launches++;
  if (launch_fails()) return CUDA_ERROR_LAUNCH_OUT_OF_RESOURCES;
  Launch launch = {function, blocks, threads, shared};
  for (int i = 0; i < function->arguments; i++) launch.arguments[i] = *(CUdeviceptr *)arguments[i];
  if (stream->capture) {
    REQUIRE(stream->capture->count < MOST_NODES, CUDA_ERROR_OUT_OF_MEMORY);
    stream->capture->nodes[stream->capture->count++] = launch;
  } else {
    enqueue(stream, (Work){KERNEL, launch});
  }
  return CUDA_SUCCESS;
}

CUresult cuStreamBeginCapture(CUstream stream, CUstreamCaptureMode mode) {
  CALL(true);
  LIVE(stream);
  REQUIRE(!stream->capture && !capturing && mode == CU_STREAM_CAPTURE_MODE_THREAD_LOCAL, CUDA_ERROR_ILLEGAL_STATE);
  stream->capture = calloc(1, sizeof *stream->capture);
  capturing = stream;
  return CUDA_SUCCESS;
}

CUresult cuStreamEndCapture(CUstream stream, CUgraph *graph) {
  CALL(true);
  REQUIRE(stream == capturing, CUDA_ERROR_STREAM_CAPTURE_WRONG_THREAD);
  *graph = stream->capture;
  stream->capture = NULL;
  capturing = NULL;
  counts.live++;
  return CUDA_SUCCESS;
}

CUresult cuGraphCreate(CUgraph *graph, unsigned flags) {
  CALL(true);
  REQUIRE(flags == 0, CUDA_ERROR_INVALID_VALUE);
  *graph = calloc(1, sizeof **graph);
  counts.live++;
  return CUDA_SUCCESS;
}

// The child is copied. Nothing orders it, so it runs before those added earlier.
CUresult cuGraphAddChildGraphNode(CUgraphNode *node, CUgraph graph, const CUgraphNode *after, size_t count, CUgraph child) {
  CALL(true);
  LIVE(graph);
  LIVE(child);
  REQUIRE(node && count == 0 && graph->count + child->count <= MOST_NODES, CUDA_ERROR_INVALID_VALUE);
  memmove(graph->nodes + child->count, graph->nodes, graph->count * sizeof(Launch));
  memcpy(graph->nodes, child->nodes, child->count * sizeof(Launch));
  graph->count += child->count;
  return CUDA_SUCCESS;
}

CUresult cuGraphInstantiateWithFlags(CUgraphExec *exec, CUgraph graph, unsigned long long flags) {
  CALL(true);
  LIVE(graph);
  *exec = malloc(sizeof **exec);
  (*exec)->graph = *graph;
  counts.live++;
  return CUDA_SUCCESS;
}

CUresult cuGraphDestroy(CUgraph graph) {
  CALL(true);
  LIVE(graph);
  graph->destroyed = true;
  counts.live--;
  return CUDA_SUCCESS;
}

CUresult cuGraphExecDestroy(CUgraphExec exec) { return cuGraphDestroy((CUgraph)exec); }

CUresult cuGraphLaunch(CUgraphExec exec, CUstream stream) {
  CALL(true);
  LIVE((CUgraph)exec);
  LIVE(stream);
  NOT_CAPTURING(stream);
  counts.replays++;
  if (launch_fails()) return CUDA_ERROR_LAUNCH_OUT_OF_RESOURCES;
  for (int i = 0; i < exec->graph.count; i++) enqueue(stream, (Work){KERNEL, exec->graph.nodes[i]});
  return CUDA_SUCCESS;
}
