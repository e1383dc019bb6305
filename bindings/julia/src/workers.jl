# The threads that the library borrows. Julia adopts each thread that calls it, and never frees what
# it sets aside for one, so the library's own short-lived threads would exhaust the process. Tasks
# cannot serve either: they may wait in a queue, and most sessions have one thread for them.

mutable struct Worker
    const semaphore::Vector{UInt64}  # room for a uv_sem_t of any system
    job::Union{Nothing,Tuple{Call,Ptr{Cvoid},Ptr{Cvoid}}}
end

const WORKERS = Worker[]  # which keeps them from the garbage collector
const IDLE_WORKERS = Worker[]
const WORKERS_LOCK = Threads.SpinLock()

function serve(worker::Worker)
    semaphore = pointer(worker.semaphore)
    while true
        C.@ccall_gc_safe(:uv_sem_wait, Cvoid, (Ptr{UInt64},), semaphore)
        do_job(worker)
        @lock WORKERS_LOCK push!(IDLE_WORKERS, worker)
    end
end

@noinline function do_job(worker::Worker)
    call, work, argument = worker.job
    worker.job = nothing
    within(() -> C.@ccall_gc_safe(work, Cvoid, (Ptr{Cvoid},), argument), call)
end

"An idle or a new worker, or `nothing` if there can be none."
function take_worker()
    # Precompiling a package ends by waiting for every thread to run out of work.
    ccall(:jl_generating_output, Cint, ()) == 0 || return nothing
    @lock WORKERS_LOCK isempty(IDLE_WORKERS) || return pop!(IDLE_WORKERS)
    worker = Worker(zeros(UInt64, 16), nothing)
    start = @cfunction(serve, Cvoid, (Ref{Worker},))
    if @ccall(uv_sem_init(worker.semaphore::Ptr{UInt64}, 0::Cuint)::Cint) != 0 ||
       @ccall(uv_thread_create(Ref(C_NULL)::Ptr{Cvoid}, start::Ptr{Cvoid}, worker::Any)::Cint) != 0
        return nothing
    end
    @lock WORKERS_LOCK push!(WORKERS, worker)
    return worker
end

function on_spawn(::Ptr{Cvoid}, work::Ptr{Cvoid}, argument::Ptr{Cvoid})::Cint
    granted = Ref(false)
    protected() do
        worker = take_worker()
        worker === nothing && return
        worker.job = (current_call(), work, argument)
        @ccall uv_sem_post(worker.semaphore::Ptr{UInt64})::Cvoid
        granted[] = true
    end
    return granted[] ? 0 : 1
end
