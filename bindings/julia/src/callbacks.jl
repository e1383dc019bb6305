# Compiles a function of one pair into the library's callback, which fills a block of pairs.

"A side whose points reach a callback as `D` coordinates."
struct ByCoordinates{D} end

"A side whose points reach a callback as their indices along each axis."
struct ByIndex{N}
    shape::Dims{N}
end

"`n` points as the library stores them, one coordinate after another."
struct Columns{D}
    first::Ptr{Float64}
    n::Int
end

# A number can be indexed and splatted as a tuple can, and takes arithmetic too.
bare(point::Tuple) = point
bare(point::Tuple{Any}) = point[1]

@inline Base.getindex(c::Columns{D}, i::Int) where {D} =
    bare(ntuple(k -> unsafe_load(c.first, (k - 1) * c.n + i), Val(D)))

read_points(::ByCoordinates{D}, n::Int, data::Ptr{Cvoid}) where {D} = Columns{D}(data, n)
read_points(side::ByIndex, n::Int, data::Ptr{Cvoid}) =
    [bare(Tuple(CartesianIndices(side.shape)[unsafe_load(Ptr{Int64}(data), i) + 1])) for i in 1:n]

point_type(::ByCoordinates{D}) where {D} = D == 1 ? Float64 : NTuple{D,Float64}
point_type(::ByIndex{N}) where {N} = N == 1 ? Int : Dims{N}

"A function of the target alone, which returns the function of the source."
struct Curried{F}
    f::F
end

struct AtTarget{F,X}
    f::F
    x::X
end

@inline (g::AtTarget)(xi) = @inline g.f(g.x, xi)

@inline at_target(f::F, x) where {F} = AtTarget(f, x)
@inline at_target(curried::Curried, x) = curried.f(x)
at_pair(f::F, x, xi) where {F} = at_target(f, x)(xi)

"A user's function whose values the library takes as `T`. The library holds its address."
mutable struct Callback{T,F,X,S}
    const f::F
    const targets::X
    const sources::S
    const name::String
end

function Callback(T::Type, name::String, f, targets::PointSet, sources::PointSet, indexed::Bool)
    @nospecialize
    isempty(methods(f)) && refuse("$name is $(shown(f)); give a function of two points")
    x, s = (indexed ? ByIndex(size(set)) : ByCoordinates{dim(set)}() for set in (targets, sources))
    own = isempty(methods(f, (Any, Any))) && hasmethod(f, (point_type(x),)) ? Curried(f) : f
    return Callback{T,typeof(own),typeof(x),typeof(s)}(own, x, s, name)
end

@noinline refuse_result(name::String, @nospecialize(value), T::Type) = refuse(
    "$name returned $(shown(value)); return one $(T <: Real ? "real " : "")number, without a unit")

@inline function value_at(callback::Callback{T}, of_source::G, xi)::T where {T,G}
    value = @inline of_source(xi)
    return value isa (T <: Real ? Real : Scalar) ? value : refuse_result(callback.name, value, T)
end

# Fewer sources than this fill no vector, so the inner loop then runs over the targets.
const FEWEST_SOURCES = 4

@noinline function fill_pairs(callback::Callback{T}, nx::Int, targets, nxi::Int, sources,
                              out::Ptr{T}) where {T}
    f = callback.f
    if nxi >= FEWEST_SOURCES || f isa Curried
        for i in 1:nx
            of_source = at_target(f, @inbounds targets[i])
            for j in 1:nxi
                value = value_at(callback, of_source, @inbounds sources[j])
                unsafe_store!(out, value, (i - 1) * nxi + j)
            end
        end
    else
        for j in 1:nxi
            xi = @inbounds sources[j]
            for i in 1:nx
                value = value_at(callback, at_target(f, @inbounds targets[i]), xi)
                unsafe_store!(out, value, (i - 1) * nxi + j)
            end
        end
    end
end

on_block(callback::Callback{T}, nx::Int64, x::Ptr{Cvoid}, nxi::Int64, xi::Ptr{Cvoid},
         out::Ptr{Cvoid}) where {T} = protected() do
    fill_pairs(callback, nx, read_points(callback.targets, nx, x), nxi,
               read_points(callback.sources, nxi, xi), Ptr{T}(out))
end

"The C function and its user data."
c_arguments(callback::K) where {K<:Callback} =
    @cfunction(on_block, Cint, (Ref{K}, Int64, Ptr{Cvoid}, Int64, Ptr{Cvoid}, Ptr{Cvoid})),
    pointer_from_objref(callback)

"Those of the arguments of `at_pair`."
pair_types(@nospecialize(callback::Callback)) =
    typeof(callback.f), point_type(callback.targets), point_type(callback.sources)

"Whether the compiler proves that the function changes nothing, such as a buffer that it holds."
is_effect_free(@nospecialize(callback::Callback)) =
    Core.Compiler.is_effect_free(Base.infer_effects(at_pair, pair_types(callback)))

"For the planner. A function that reads an untyped global allocates each of its numbers."
relative_cost(@nospecialize(callback::Callback)) =
    Any in Base.return_types(at_pair, pair_types(callback)) ? 100.0 : 1.0
