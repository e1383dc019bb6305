# Times planning and applies from Julia, as multiples of the C interface's with C callbacks.
#
#   julia --project=bindings/julia bench/julia.jl [THREADS [REPEATS]]
#
# It needs the target julia_phase. The two sides take turns, and each time is the least CPU time.

using Libdl, LinearAlgebra, MBFIO, Printf, Random
using MBFIO: C, Handle, check, create_points

const THREADS = parse(Int, get(ARGS, 1, "1"))
const REPEATS = parse(Int, get(ARGS, 2, "3"))
const CALLBACKS = dlopen(joinpath(@__DIR__, "..", "build", "bench", "libjulia_phase"))

radar_phase(x, s) =
    s[5] * (2 / 299792458) * (sqrt((s[1] - x[1])^2 + (s[2] - x[2])^2 + s[3]^2) - s[4])

function circles_phase(x, ξ)
    c = (3 + sinpi(2x[1]) * sinpi(2x[2])) / 4
    return x[1] * ξ[1] + x[2] * ξ[2] + c * sqrt(ξ[1]^2 + ξ[2]^2)
end

function curried_circles_phase(x)
    c = (3 + sinpi(2x[1]) * sinpi(2x[2])) / 4
    return ξ -> x[1] * ξ[1] + x[2] * ξ[2] + c * sqrt(ξ[1]^2 + ξ[2]^2)
end

"A plan on the library's own threads, with no Julia code inside any call."
function plan_in_c(phase::Symbol, tol::Float64, create::Function, where...)
    kernel, options, plan = Handle.((C.kernel_destroy, C.options_destroy, C.plan_destroy))
    check(C.kernel_create(dlsym(CALLBACKS, phase), C_NULL, kernel.address))
    check(C.kernel_set_thread_safe(kernel, 1))
    check(C.options_create(options.address))
    check(C.options_set_layout(options, C.LAYOUT_FORTRAN))
    check(C.options_set_tolerance(options, tol))
    check(C.options_set_threads(options, THREADS))
    check(create(where..., kernel, options, plan.address))
    return plan
end

function cpu_seconds(work::Function)
    start = @ccall clock()::Clong
    work()
    return (@ccall(clock()::Clong) - start) / 1e6
end

function compare(label::String, in_julia::Function, in_c::Function, repeats::Int)
    times = [cpu_seconds(work) for work in (in_julia, in_c), _ in 1:repeats]
    julia, c = minimum(times; dims = 2)
    @printf("| %s | %.3f | %.3f | %.2f |\n", label, julia, c, julia / c)
end

function measure(name::String, tol::Float64, in_julia::Function, in_c::Function)
    A, plan = Ref{Operator}(), Ref{Handle}()
    compare("$name, planning", () -> A[] = in_julia(), () -> plan[] = in_c(), REPEATS)
    x = randn(Xoshiro(1), ComplexF32, size(A[], 2))
    ours, theirs = (Vector{ComplexF32}(undef, size(A[], 1)) for _ in 1:2)
    compare("$name, an apply", () -> mul!(ours, A[], x),
            () -> check(C.apply_f32(plan[], 1, x, theirs)), 3REPEATS)
    norm(ours - theirs) <= 2tol * norm(theirs) || error("the two results of $name differ")
end

println("| Operator | Julia (s) | C (s) | Ratio |\n|---|---|---|---|")

# The geometry of cases/radar.cpp.
track = [(7089cosd(turn), 7089sind(turn), 7276, hypot(7089, 7276)) for turn in (0:468) * 4 / 469]
pixels = grid((range(-50; step = 100 / 512, length = 512) for _ in 1:2)...)
samples = grid(track, range(9.288e9; step = 1.4713e6, length = 424))
measure("Radar 512²", 1e-3,
        () -> Operator(radar_phase, pixels, samples; tol = 1e-3, threads = THREADS),
        () -> plan_in_c(:radar_phase, 1e-3, C.plan_create, create_points(pixels),
                        create_points(samples)))

for (form, phase) in ("" => circles_phase, ", curried" => curried_circles_phase)
    measure("The README's operator, 256²$form", 1e-4,
            () -> periodic(phase, (256, 256); threads = THREADS),
            () -> plan_in_c(:circles_phase, 1e-4, C.plan_create_periodic, 2, [256, 256]))
end
