# A call of the library that may call back. No exception may unwind through the library, so a
# callback stores it, and it is thrown when the call has returned.

mutable struct Call
    const progress::Any
    @atomic failure::Any  # the first exception and its backtrace
end

"Runs `work()` as a part of `call`, which its callbacks can then find, with Ctrl-C put off."
within(work::Function, call::Call) = disable_sigint(() -> task_local_storage(work, Call, call))

current_call() = task_local_storage(Call)::Call

"Runs `work()`, and returns a callback's status."
@inline function protected(work::Function)::Cint
    try
        work()
        return 0
    catch exception
        record_failure(exception)
        return 1
    end
end

@noinline function record_failure(@nospecialize(exception))
    call = current_call()
    @atomicreplace call.failure nothing => (exception, catch_backtrace())
    return
end

# The library calls this ten times a second, which lets Ctrl-C in.
on_progress(::Ptr{Cvoid}, fraction::Cdouble) = protected() do
    # A worker whose callback prints or sleeps waits for the event loop, which may be this thread's.
    Base.process_events()
    progress = current_call().progress
    reenable_sigint(() -> progress === nothing || progress(fraction))
end

"Throws a callback's own exception, with the callback's stack trace as its cause."
function throw_again(@nospecialize(exception), backtrace::Vector)
    exception isa InterruptException && throw(exception)
    try
        throw(CapturedException(exception, backtrace))
    catch
        throw(exception)
    end
end

"Calls one of the library's functions, and throws what went wrong. `data` is as for `check`."
function run_call(c_function::Function, progress, data::Vector{Named}, arguments...)
    @nospecialize
    call = Call(progress, nothing)
    # A callback may yield, and the library's frames must then go on in the same thread.
    task = current_task()
    was_sticky = task.sticky
    task.sticky = true
    try
        status = within(() -> c_function(arguments...), call)
        failure = @atomic call.failure
        failure === nothing || throw_again(failure...)
        check(status, data)
    finally
        task.sticky = was_sticky
    end
end
