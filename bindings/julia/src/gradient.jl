# The gradient of an operator in its geometry.

const WRT = (targets = C.WRT_TARGETS, sources = C.WRT_SOURCES, traces = C.WRT_SOURCES,
             first_stations = C.WRT_FIRST_STATIONS, second_stations = C.WRT_SECOND_STATIONS,
             delay = C.WRT_DELAYS, weight = C.WRT_WEIGHTS,
             first_delay = C.WRT_DELAYS, first_weight = C.WRT_WEIGHTS,
             second_delay = C.WRT_SECOND_DELAYS, second_weight = C.WRT_SECOND_WEIGHTS)

is_given_as(set::PointSet, @nospecialize(other)) = set === other

"Each place in which the operator was given `wrt`."
function parts_named(geometry::Geometry, @nospecialize(wrt))
    parts = filter(((name, part),) -> name === wrt || is_given_as(part, wrt), geometry)
    isempty(parts) || return parts
    refuse("wrt is $(shown(wrt)), which is no point set or table of this operator; pass the " *
           "object itself and not a copy, or one of the names :$(join(first.(geometry), ", :"))")
end

"An array for the library's result, and the `shape` that describes it."
room_for(set::PointSet) = Array{Float64}(undef, size(set)..., dim(set)), C_NULL
room_for(table::TableOutline) = Array{table.is_complex ? ComplexF64 : Float64}(undef, table.size),
                                Int64[get(table.size, k, 1) for k in table.axes:-1:1]

"`values` has a point's coordinates along its last axis."
function shaped_like(factor::Factor, values::Array{Float64})
    factor.given_as == :numbers && return vec(values)
    array = reshape(values, size(factor.coordinates))
    factor.given_as == :slices && return array
    return map(Tuple, eachslice(array; dims = Tuple(1:ndims(array)-1)))
end

# The points of a grid move with their axes.
function shaped_like(set::PointSet, values::Array{Float64})
    set.is_grid || return shaped_like(only(set.factors), values)
    count, lasts = length(set.factors), cumsum(map(dim, set.factors))
    return ntuple(count) do k
        own = selectdim(values, count + 1, lasts[k]-dim(set.factors[k])+1:lasts[k])
        shaped_like(set.factors[k], sum(own; dims = setdiff(1:count, k)))
    end
end

shaped_like(::TableOutline, values::Array) = ndims(values) == 0 ? values[] : values

"""
    gradient(A, f, v, wrt)

The gradient of `real(dot(v, A(f)))` in the geometry, summed over a batch. If `v` is the gradient of
a loss in `A(f)`, this is the loss's gradient in `wrt`.

`wrt` is a point set or a table that `A` was made from, or that argument's name: `:targets`,
`:sources`, `:traces`, `:delay`, `:weight`, or a leg's, such as `:first_stations`. An object that
was given twice gets the sum. The result is like the array that was given, and for a grid it is a
tuple of arrays like its axes.
"""
function gradient(A::Operator{T}, f, v, @nospecialize(wrt)) where {T}
    parts = parts_named(A.plan.geometry, wrt)
    input, inputs = vectors("f", f, A.input_shape)
    cotangent, cotangents = vectors("v", v, A.output_shape)
    if inputs != cotangents
        throw(DimensionMismatch("f has $inputs vectors and v has $cotangents; give as many"))
    end
    V = promote_type(value_type(T, eltype(input)), value_type(T, eltype(cotangent)))
    # Under a real matrix, an imaginary part counts only if the other side has one too.
    part_of = is_split(A, input) == is_split(A, cotangent) ? identity : real
    own = packed(A, V, part_of(input)), packed(A, V, part_of(cotangent))
    count = length(own[1]) ÷ size(A, 2)
    operands = A.is_adjoint ? reverse(own) : own
    total = sum(parts) do (name, part)
        result, shape = room_for(part)
        run_call(is_single(V) ? C.gradient_f32 : C.gradient, A.plan.progress,
                 Named["f" => input, "v" => cotangent], A.plan.handle, WRT[name], count,
                 operands..., shape, result)
        result
    end
    return shaped_like(last(first(parts)), total)
end
