# Exceptions, Ctrl-C, the garbage collector and threads.

const TROUBLE = Ref{Any}(nothing)
const THREADS_SEEN = Threads.Atomic{UInt64}(0)

# An apply meets the trouble once for each target. Before that it does so up to 24 times on the
# calling thread, as it compares some values with those at planning.
function troubled(x, xi)
    Threads.atomic_or!(THREADS_SEEN, UInt64(1) << Threads.threadid())
    xi == 1 && TROUBLE[] !== nothing && TROUBLE[](x)
    return x * xi
end

function with_trouble(@nospecialize(work), @nospecialize(trouble))
    TROUBLE[] = trouble
    try
        return work()
    finally
        TROUBLE[] = nothing
    end
end

xs, xis = range(0, 1, 2000), 1:300
plan(; keywords...) = Operator(troubled, grid(xs), grid(xis); method = :direct, threads = 3, keywords...)
A, x = plan(thread_safe = true), randn(RNG, ComplexF64, 300)
exact = matrix(*, xs, xis) * x
is_worker() = Threads.threadpool() == :foreign

"Calls `trouble()` in the first block that a worker gets, for which the calling thread waits."
function once_on_a_worker(@nospecialize(trouble))
    arrived = Threads.Atomic{Bool}(false)
    before = Ref(24)
    with_trouble(() -> A * x, function (_)
        is_worker() && return Threads.atomic_xchg!(arrived, true) || trouble()
        (before[] -= 1) < 0 && timedwait(() -> arrived[], 60; pollint = 0.001)
    end)
end

@testset "only a callback without side effects is shared unasked" begin
    values, buffer = rand(RNG, 3), zeros(1)
    is_shared(f) = MBFIO.is_effect_free(MBFIO.Callback(Float64, "", f, grid(xs), grid(xis), false))
    @test is_shared((x, xi) -> sin(x) * sqrt(xi) + hypot(x, exp(xi)) + values[2])
    @test !is_shared((x, xi) -> (buffer[1] = x; buffer[1] * xi))
    THREADS_SEEN[] = 0
    @test plan() * x ≈ exact
    @test count_ones(THREADS_SEEN[]) == 1
end

@testset "a callback's exception comes back, from any thread" begin
    mine = KeyError(:mine)
    @test_throws mine plan(amplitude = (x, xi) -> throw(mine))
    @test_throws mine once_on_a_worker(() -> throw(mine))
    @test_throws mine plan(progress = _ -> throw(mine))
    @test A * x ≈ exact
end

@testset "a worker may collect garbage, and wait for the event loop" begin
    @test once_on_a_worker(() -> (GC.gc(false); sleep(0.2))) ≈ exact
end

@testset "Ctrl-C" begin
    Base.exit_on_sigint(false)
    calls = Threads.Atomic{Int}(0)
    function press_once(_)
        Threads.atomic_add!(calls, 1) == 50 && @ccall kill(getpid()::Cint, 2::Cint)::Cint
        Libc.systemsleep(0.002)
    end
    @test_throws InterruptException with_trouble(() -> A * x, press_once)
    @test calls[] < length(xs)
    Base.exit_on_sigint(true)
    @test A * x ≈ exact
end

@testset "tasks apply one operator at once, and each gets its own failure" begin
    task_fails(_) = get(task_local_storage(), :fails, false) ? error("this task's") : yield()
    results = with_trouble(task_fails) do
        fetch.([Threads.@spawn begin
            task_local_storage(:fails, iseven(k))
            iseven(k) ? refusal(() -> A * x) : (GC.gc(false); A * x)
        end for k in 1:6])
    end
    @test all(result ≈ exact for result in results[1:2:end])
    @test all(==("this task's"), results[2:2:end])
end

@testset "threads are used again" begin
    before = Threads.maxthreadid()
    B = Operator(*, grid(xs), grid(xis); method = :direct, threads = 3)
    foreach(_ -> B * x, 1:100)
    @test Threads.nthreads() + 2 <= Threads.maxthreadid() <= before + 10
end

@testset "an operator keeps its callbacks, and frees them when it goes" begin
    function make()
        own = Ref(1.0)
        B = Operator((x, xi) -> own[] * x * xi, grid(xs), grid(xis); method = :direct)
        return Ref{Any}(deepcopy(B)'), WeakRef(own)
    end
    held, scale = make()
    function use()
        GC.gc()
        @test held[]' * x ≈ exact
        scale.value[] = 2
        @test contains(refusal(() -> held[]' * x), "has changed")
        held[] = nothing
    end
    use()
    foreach(_ -> GC.gc(), 1:2)
    @test scale.value === nothing
end

@testset "plans that go out of use are collected in time" begin
    live = Ref(0)
    most = maximum(1:50) do _
        MBFIO.weigh(MBFIO.Handle(_ -> live[] -= 1), 10^9)
        zeros(1000)
        live[] += 1
    end
    @test most < 15
end

@testset "another process" begin
    folder = mktempdir()
    write(joinpath(folder, "Stored.jl"), """
        module Stored
        using MBFIO
        const A = Operator(*, grid(1:2000), grid(1:2000); method = :direct, threads = 2)
        const u = A * ones(2000)
        end
        """)
    # The first finalizer runs last, and gives the task the time to meet a plan that was freed.
    program = """
        pushfirst!(LOAD_PATH, $(repr(folder)))
        pushfirst!(DEPOT_PATH, $(repr(folder)))
        using MBFIO, Stored
        try Stored.A * ones(2000) catch e; println(round(Int, real(Stored.u[1])), ": ", e.msg) end
        held = finalizer(_ -> Libc.systemsleep(0.3), Ref(0))
        started = Base.Event()
        A = Operator(*, grid(1:20000), grid(1:20000); method = :direct, threads = 2,
                     progress = done -> 0 < done < 1 && notify(started))
        reset(started)
        Threads.@spawn while true; A * ones(20000); end
        wait(started)
        """
    command = `$(Base.julia_cmd()) --startup-file=no --project=$(Base.active_project()) -t2 -e $program`
    output = IOBuffer()
    # It applies while it precompiles, refuses the stored operator, and ends during an apply.
    @test success(pipeline(addenv(command, "MALLOC_PERTURB_" => "85"); stdout = output, stderr))
    @test contains(String(take!(output)), r"^2000: .*make it again")
end
