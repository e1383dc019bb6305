#include "communicator.h"

#include <array>
#include <cstdio>
#include <limits>
#include <string_view>
#include <utility>

#include "support/error.h"

namespace mbfio::capi {
namespace {

constexpr Index kLongestMessage = Index{1} << 30;  // MPI counts in int

// MPI returns errors only if the user's communicator says so. No other process can be told.
void check(int code) {
  if (code == MPI_SUCCESS) return;
  std::array<char, MPI_MAX_ERROR_STRING> reason{};
  int length = 0;
  MPI_Error_string(code, reason.data(), &length);
  throw Failure(MBFIO_ERROR_INTERNAL, "MPI failed: ", reason.data());
}

bool running() {
  int initialised = 0;
  int finalised = 0;
  MPI_Initialized(&initialised);
  MPI_Finalized(&finalised);
  return initialised != 0 && finalised == 0;
}

// Calls post(peer, data, bytes) for the parts of each message.
template <class Post>
void in_parts(const Processes::Messages &messages, const Post &post) {
  for (const Processes::Message &message : messages) {
    for (Index first = 0; first < message.bytes; first += kLongestMessage) {
      post(message.peer, static_cast<char *>(message.data) + first,
           static_cast<int>(std::min(kLongestMessage, message.bytes - first)));
    }
  }
}

}  // namespace

Communicator::Communicator(MPI_Comm comm) : comm_(comm) {
  check(MPI_Comm_rank(comm, &self_));
  check(MPI_Comm_size(comm, &size_));
}

void Communicator::roll_call(Index step, const Failure *own) const {
  std::array<Index, 3> least{own != nullptr ? self_ : size_, step, -step};
  check(MPI_Allreduce(MPI_IN_PLACE, least.data(), least.size(), MPI_INT64_T, MPI_MIN, comm_));
  if (const auto failed = static_cast<int>(least[0]); failed < size_) {
    Failure failure = own != nullptr ? *own : Failure(MBFIO_OK, "");
    check(MPI_Bcast(&failure.status, 1, MPI_INT, failed, comm_));
    check(MPI_Bcast(failure.message.data(), kMessageSize, MPI_CHAR, failed, comm_));
    std::array<char, 32> name{};
    std::snprintf(name.data(), name.size(), "rank %d: ", failed);
    throw Failure(failure.status, name.data(), failure.message.data());
  }
  if (least[1] != -least[2]) {
    throw Failure(MBFIO_ERROR_ARGUMENT,
                  "the ranks are at different steps; make the same calls on all, with the same "
                  "kernel, and the same OpenBLAS kernels and thread count");
  }
}

void Communicator::announce_thread_exit() const noexcept {
  const Failure own(MBFIO_ERROR_CALLBACK,
                    "a callback ended its thread; return nonzero from it instead");
  try {
    if (running()) roll_call(kFinish, &own);
  } catch (const Failure &) {
    // The roll call throws the failure that it has spread, and this thread has nobody to tell.
  }
}

void Communicator::gather(const void *own, Index bytes, void *all) const {
  if (bytes > std::numeric_limits<int>::max()) throw std::bad_alloc();
  roll_call(bytes);
  const auto count = static_cast<int>(bytes);
  if (count > 0) check(MPI_Allgather(own, count, MPI_BYTE, all, count, MPI_BYTE, comm_));
}

void Communicator::exchange(const Messages &sends, const Messages &receives) const {
  std::size_t parts = 0;
  const auto count = [&](int /*peer*/, char * /*data*/, int /*bytes*/) { ++parts; };
  in_parts(sends, count);
  in_parts(receives, count);
  std::vector<MPI_Request> requests(parts);
  MPI_Request *next = requests.data();
  roll_call(kExchange);
  in_parts(receives, [&](int peer, char *data, int bytes) {
    check(MPI_Irecv(data, bytes, MPI_BYTE, peer, 0, comm_, next++));
  });
  in_parts(sends, [&](int peer, char *data, int bytes) {
    check(MPI_Isend(data, bytes, MPI_BYTE, peer, 0, comm_, next++));
  });
  check(MPI_Waitall(static_cast<int>(parts), requests.data(), MPI_STATUSES_IGNORE));
}

void Communicator::add_up_on_node(std::span<int> counts) const {
  roll_call(kSplit);
  MPI_Comm node = MPI_COMM_NULL;
  check(MPI_Comm_split_type(comm_, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node));
  check(MPI_Allreduce(MPI_IN_PLACE, counts.data(), static_cast<int>(counts.size()), MPI_INT,
                      MPI_SUM, node));
  check(MPI_Comm_free(&node));
}

Duplicate::Duplicate(MPI_Comm comm) {
  require_running();
  int inter = 0;
  if (comm != MPI_COMM_NULL) check(MPI_Comm_test_inter(comm, &inter));
  if (comm == MPI_COMM_NULL || inter != 0) {
    fail(MBFIO_ERROR_ARGUMENT, "comm is ", inter != 0 ? "an intercommunicator" : "MPI_COMM_NULL",
         "; pass an intracommunicator that this rank belongs to");
  }
  check(MPI_Comm_dup(comm, &comm_));
}

Duplicate::Duplicate(Duplicate &&other) noexcept
    : comm_(std::exchange(other.comm_, MPI_COMM_NULL)) {}

Duplicate::~Duplicate() {
  if (comm_ != MPI_COMM_NULL && running()) MPI_Comm_free(&comm_);
}

void require_same_mpi() {
  // There are two families of handles, and these words mark the one that did not build us.
#if defined(OPEN_MPI)
  constexpr const char *kBuiltWith = "Open MPI";
  constexpr std::array kOthers{"MPICH", "MVAPICH", "Intel(R) MPI"};
#elif defined(MPICH_VERSION)
  constexpr const char *kBuiltWith = "MPICH";
  constexpr std::array kOthers{"Open MPI"};
#else
  constexpr const char *kBuiltWith = "another MPI";
  constexpr std::array<const char *, 0> kOthers{};
#endif
  // The other family's longest text may be longer than ours; MPICH's has 8,192 characters.
  std::array<char, 8192 + MPI_MAX_LIBRARY_VERSION_STRING> version{};
  int length = 0;
  MPI_Get_library_version(version.data(), &length);
  for (const char *other : kOthers) {
    if (std::string_view(version.data()).find(other) == std::string_view::npos) continue;
    fail(MBFIO_ERROR_UNSUPPORTED, "libmbfio_mpi was built with ", kBuiltWith,
         ", but this program runs with ", other,
         "; build mbfio with the program's MPI, as with -DMPI_C_COMPILER=mpicc");
  }
}

void require_running() {
  if (running()) return;
  fail(MBFIO_ERROR_ARGUMENT, "MPI is not running; call this between MPI_Init and MPI_Finalize");
}

}  // namespace mbfio::capi
