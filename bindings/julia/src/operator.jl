# Planning, and what a plan says about itself.

# From about here, an apply of the direct sum is slow enough to notice.
const MANY_PAIRS = 1e7

"The arguments that a gradient can be taken in, by their names."
const Geometry = Vector{Pair{Symbol,Union{PointSet,TableOutline}}}

struct Plan
    handle::Handle
    output_shape::Dims
    input_shape::Dims
    geometry::Geometry
    progress::Any
end

"""
    Operator(phase, targets, sources; amplitude = nothing, tol = 1e-4, ...)

Plans `u[i] = Σ_j amplitude(x_i, ξ_j) * cispi(2 * phase(x_i, ξ_j)) * g[j]`. The targets x and the
sources ξ come from [`grid`](@ref) or [`points`](@ref). `phase` and `amplitude` take two points,
each a tuple of its coordinates or a single number, and return a number. With the form
`x -> ξ -> value`, what depends on x alone is computed once for many sources.

`A(g)` and `A'(u)` take arrays shaped like the points. `A * g`, `A' * u` and `mul!` take flat
vectors. An operator never changes, so several threads may apply it at once.

# Keywords
- `tol`: the bound on the relative error, from 1e-12 to 1e-1.
- `indexed`: callbacks get each point's indices in place of its coordinates.
- `method`: `:auto`, `:direct`, `:multiscale`, `:adaptive`, `:lowrank_fft`, `:stack`,
  `:factorised` or `:blocks`.
- `applies`: how many vectors you expect to apply it to. It steers planning, and limits nothing.
- `check`: `:auto` reads a kernel by index in full and samples a formula; or `:full` or `:sample`.
- `order`: Chebyshev points per axis. It selects `:multiscale`, and `tol` is not enforced.
- `threads`: by default every CPU that the process may use.
- `thread_safe`: callbacks may run on several threads at once. By default they do if Julia's
  compiler proves that they have no side effects.
- `memory_limit`: in bytes; by default the machine's or the cgroup's memory.
- `progress`: a function of the fraction that is done.
"""
struct Operator{T<:Union{Float64,ComplexF64}}
    plan::Plan
    is_adjoint::Bool
    is_conjugated::Bool  # after that, so that the two make a transpose
end

function info(plan::Handle, what::Int)
    value = Ref(0.0)
    check(C.plan_get_info(plan, what, value))
    return value[]
end

describe(plan::Handle) =
    in_julia_terms(GC.@preserve plan unsafe_string(Ptr{UInt8}(C.plan_describe(plan))))

"`create` is a function of the library, and `where` holds its arguments before the kernel."
function create_operator(create::Function, where::Tuple, kernel::Handle, options::Options,
                         output_shape::Dims, input_shape::Dims, geometry::Geometry)
    @nospecialize
    plan = Handle(C.plan_destroy)
    append!(plan.keeps, callbacks(kernel))
    run_call(create, options.progress, NO_DATA, where..., kernel, create_options(options),
             plan.address)
    weigh(plan, round(Int, info(plan, C.INFO_BYTES)))
    if info(plan, C.INFO_FALLBACK) == 1 && info(plan, C.INFO_EVALUATIONS) >= MANY_PAIRS
        @warn "every apply is the direct sum, for the reason below; pass method=:direct if that " *
              "is what you want.\n" * describe(plan)
    end
    if info(plan, C.INFO_OUTSIDE_RECORD) == 1
        @warn last(split(describe(plan), "\nwarning: "))
    end
    T = info(plan, C.INFO_IS_REAL) == 1 ? Float64 : ComplexF64
    planned = Plan(plan, output_shape, input_shape, geometry, options.progress)
    return Operator{T}(planned, false, false)
end

function Operator(phase, targets, sources; amplitude = nothing, keywords...)
    @nospecialize
    options = given_options(keywords)
    require_points("targets", targets)
    require_points("sources", sources)
    uniform = options.method === :multiscale || options.order !== nothing
    return create_operator(
        C.plan_create, (create_points(targets, uniform), create_points(sources, uniform)),
        create_kernel(phase, amplitude, targets, sources, options), options, size(targets),
        size(sources), Geometry([:targets => targets, :sources => sources]))::Operator{ComplexF64}
end

"""
    periodic(phase, shape; amplitude = nothing, tol = 1e-4, ...)

The operator on a function `f` that is sampled at `x = (i - 1) / shape`, with integer frequencies
ξ. It sums over `g = fft(f) / length(f)`, so the phase x⋅ξ gives the identity. The keywords are
those of [`Operator`](@ref).
"""
function periodic(phase, shape; amplitude = nothing, keywords...)
    @nospecialize
    options = given_options(keywords)
    given = is_tuple(shape) ? collect(shape) : [shape]
    1 <= length(given) <= 3 || refuse("shape is $(shown(shape)); give 1, 2 or 3 sizes")
    sizes = Int64[whole_number("shape[$k]", given[k], 1, 2^40) for k in eachindex(given)]
    # Ranges take no memory, so a shape that is too large meets the library's limit first.
    side(axis::Function) = PointSet([Factor(reshape(axis(n), n, 1), :numbers) for n in sizes], true)
    targets, sources = side(n -> (0:n-1) / n), side(n -> (0.0:n-1) .- n ÷ 2)
    return create_operator(
        C.plan_create_periodic, (length(sizes), sizes),
        create_kernel(phase, amplitude, targets, sources, options), options, size(targets),
        size(sources), Geometry([:targets => targets, :sources => sources]))::Operator{ComplexF64}
end

const FACTS = (:input_shape, :output_shape, :method, :error, :fully_checked, :calls_kernel,
               :direct_share, :nbytes)

Base.propertynames(A::Operator, private::Bool = false) =
    private ? (FACTS..., fieldnames(Operator)...) : FACTS

Base.@constprop :aggressive function Base.getproperty(A::Operator, name::Symbol)
    (; handle, input_shape, output_shape) = getfield(A, :plan)
    is_adjoint = getfield(A, :is_adjoint)
    name == :input_shape && return is_adjoint ? output_shape : input_shape
    name == :output_shape && return is_adjoint ? input_shape : output_shape
    name == :method && return findfirst(==(info(handle, C.INFO_METHOD)), METHODS)
    name == :error && return info(handle, C.INFO_ERROR)
    name == :fully_checked && return info(handle, C.INFO_FULLY_CHECKED) == 1
    name == :calls_kernel && return info(handle, C.INFO_CALLS_KERNEL) == 1
    name == :direct_share && return info(handle, C.INFO_DIRECT_SHARE)
    name == :nbytes && return round(Int, info(handle, C.INFO_BYTES))
    return getfield(A, name)
end

Base.show(io::IO, A::Operator) = print(io, typeof(A), " from $(A.input_shape) to $(A.output_shape)")

Base.show(io::IO, ::MIME"text/plain", A::Operator) =
    print(io, A, "\n  ", replace(rstrip(describe(A.plan.handle)), "\n" => "\n  "))
