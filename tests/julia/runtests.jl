# Arguments name the files to run, and the default is all.

using LinearAlgebra, MBFIO, Random, Test

const ROOT = normpath(@__DIR__, "..", "..")
const RNG = Xoshiro(1)

relative(found, exact) = norm(found - exact) / norm(exact)

"The matrix, entry by entry."
matrix(phase, xs, xis, amplitude = (x, xi) -> 1) =
    [amplitude(x, xi) * cispi(2phase(x, xi)) for x in vec(xs), xi in vec(xis)]

every(axes...) = collect(Iterators.product(axes...))

"What `work()` throws, as its type and its message."
function refusal(@nospecialize(work))
    try
        work()
    catch exception
        return sprint(showerror, exception)
    end
    return "nothing was thrown"
end

waves(x, xi) = x[1] * xi[1] + x[2] * xi[2] + 0.1 * x[1] * x[2] * xi[1]
const XS, XIS = (range(0, 1, 7), [0.5, 0.1, 0.3, 0.9, 0.7]), (-3:2, 0:3)
const WAVES = Operator(waves, grid(XS...), grid(XIS...); tol = 1e-8)
const WAVES_MATRIX = matrix(waves, every(XS...), every(XIS...))

files = ["header", "operators", "arrays", "delay_and_sum", "gradients", "refusals", "runtime", "docs"]
@testset verbose = true "MBFIO" begin
    @testset "$name" for name in (isempty(ARGS) ? files : ARGS)
        include("$name.jl")
    end
end
