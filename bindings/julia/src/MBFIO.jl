"""
Fast Fourier integral operators, `u(x) = Σ_ξ a(x, ξ) exp(2πi Φ(x, ξ)) g(ξ)`, to a checked
tolerance.

Make one with [`Operator`](@ref), [`periodic`](@ref) or [`delay_and_sum`](@ref).
"""
module MBFIO

using LinearAlgebra: LinearAlgebra, norm
using Random: Xoshiro, randperm

export Leg, Operator, delay_and_sum, direct, estimate_error, gradient, grid, periodic, points

# Most of the package checks arguments of any type, which the compiler would study for seconds.
Base.Experimental.@max_methods 1

include("capi.jl")
include("errors.jl")
include("handles.jl")
include("calls.jl")
include("workers.jl")
include("arrays.jl")
include("points.jl")
include("callbacks.jl")
include("tables.jl")
include("options.jl")
include("kernels.jl")
include("operator.jl")
include("products.jl")
include("delay_and_sum.jl")
include("gradient.jl")

precompile(grid, (Any, Any))
precompile(Core.kwcall, (NamedTuple, Type{Operator}, Any, Any, Any))
precompile(Core.kwcall, (NamedTuple, typeof(periodic), Any, Any))
precompile(Core.kwcall, (NamedTuple, typeof(delay_and_sum), Any, Any))
precompile(Core.kwcall, (NamedTuple, typeof(delay_and_sum), Any, Any, Any))
precompile(*, (Operator{ComplexF64}, Vector{ComplexF64}))
precompile(serve, (Worker,))

function __init__()
    C.open_library()
    atexit(() -> EXITING[] = true)
end

end
