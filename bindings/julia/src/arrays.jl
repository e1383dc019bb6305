# Users' arrays on their way to the library.

const Scalar = Union{Real,Complex}

place(name::String, index::CartesianIndex) =
    isempty(Tuple(index)) ? name : "$name[$(join(Tuple(index), ", "))]"

"The first index at which `is_bad` holds, or `nothing`."
function first_bad(is_bad::Function, values::AbstractArray)
    index = findfirst(is_bad, values)
    return index === nothing ? nothing : CartesianIndices(values)[index]
end

function require_array(name::String, @nospecialize(values))
    values isa AbstractArray || refuse("$name is $(shown(values)); give an array")
    if Base.has_offset_axes(values)
        refuse("$name has the axes $(map(UnitRange, axes(values))); give an array whose indices " *
               "start at 1, such as its `parent`")
    end
end

"`values` with a concrete type of element, which is a `Kind`: `Real` or `Scalar`."
function numbers(name::String, values, ::Type{Kind}) where {Kind}
    require_array(name, values)
    eltype(values) <: Kind && isconcretetype(eltype(values)) && return values
    index = first_bad(value -> !(value isa Kind), values)
    if index !== nothing
        refuse("$(place(name, index)) is $(shown(values[index])); give plain " *
               "$(Kind == Real ? "real " : "")numbers, without units or missing values")
    end
    return dense(any(value -> value isa Complex, values) ? ComplexF64 : Float64, values)
end

function require_finite(name::String, values::AbstractArray)
    index = first_bad(!isfinite, values)
    index === nothing || refuse("$(place(name, index)) is $(values[index]); give finite values")
end

is_single(::Type{T}) where {T} = real(T) <: Union{Float16,Float32}

"The library's type that is real or complex as the first type is, and as precise as `T`."
value_type(::Type{<:Real}, ::Type{T}) where {T} = is_single(T) ? Float32 : Float64
value_type(::Type{<:Complex}, ::Type{T}) where {T} = Complex{value_type(Real, T)}

"Whether the library can take `values` where they are."
is_dense(::Type{T}, values::AbstractArray) where {T} =
    values isa StridedArray{T} && strides(values) == cumprod((1, size(values)...))[1:end-1]

dense(::Type{T}, values::AbstractArray) where {T} =
    is_dense(T, values) ? values : copyto!(Array{T}(undef, size(values)), values)

"Requires that `values` broadcast to `shape`, which `of` puts in words."
function require_broadcast(name::String, values::AbstractArray, shape::Dims, of::String)
    all(k -> size(values, k) in (1, get(shape, k, 1)), 1:ndims(values)) && return
    throw(DimensionMismatch("$name has the size $(size(values)); give an array that broadcasts " *
                            "to $of, which is $shape"))
end
