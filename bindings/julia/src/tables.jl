# Arrays of delays and weights.

const TABLE_TYPES = Dict(Float64 => C.TYPE_DOUBLE, Float32 => C.TYPE_FLOAT,
                         ComplexF64 => C.TYPE_COMPLEX_DOUBLE, ComplexF32 => C.TYPE_COMPLEX_FLOAT)

"What an operator remembers of a table. Only the plan holds its values."
struct TableOutline
    given::Union{WeakRef,Ref{Any}}
    size::Dims
    axes::Int  # of the targets and the stations
    is_complex::Bool
end

"An array that the library can read for as long as this lives."
struct Table
    values::StridedArray
    shape::Dims  # to which it broadcasts
    outline::TableOutline
end

function Table(Kind::Type, name::String, given::Union{AbstractArray,Number}, shape::Dims,
               of::String)
    @nospecialize
    values = numbers(name, given isa Number ? fill(given) : given, Kind)
    require_broadcast(name, values, shape, of)
    T = value_type(eltype(values), eltype(values))
    # An operator does not keep an array alive, but a view has no identity without its parent.
    reference = ismutable(given) ? WeakRef(given) : Ref{Any}(given)
    return Table(values isa StridedArray{T} ? values : dense(T, values), shape,
                 TableOutline(reference, size(values), length(shape), T <: Complex))
end

is_given_as(outline::TableOutline, @nospecialize(other)) =
    (outline.given isa WeakRef ? outline.given.value : outline.given[]) === other !== nothing

"Those of mbfio_kernel_create_table that describe it. C has the fastest axis last."
function c_arguments(table::Table)
    (; values, shape) = table
    axes = length(shape):-1:1
    steps = Int64[size(values, k) == 1 ? 0 : stride(values, k) for k in axes]
    bytes = steps * sizeof(eltype(values))
    return values, TABLE_TYPES[eltype(values)], length(shape), Int64[shape[k] for k in axes], bytes
end
