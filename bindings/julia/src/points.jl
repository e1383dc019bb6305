# Point sets: the targets and the sources of an operator.

"One array of points, which nothing changes."
struct Factor
    coordinates::AbstractArray{Float64}  # with a point's coordinates along the last axis
    given_as::Symbol  # :numbers, :tuples, or :slices along that axis
end

"What [`grid`](@ref) and [`points`](@ref) return. Its `size` is that of an array of values on it."
struct PointSet
    factors::Vector{Factor}
    is_grid::Bool
end

Base.size(factor::Factor) = size(factor.coordinates)[1:end-1]
Base.size(set::PointSet) = Tuple(n for factor in set.factors for n in size(factor))::Dims
Base.length(set::PointSet) = prod(size(set))

"The number of coordinates of a point."
dim(factor::Factor) = last(size(factor.coordinates))
dim(set::PointSet) = sum(dim, set.factors)

Base.show(io::IO, set::PointSet) = print(
    io, set.is_grid ? "grid" : "points", " of size $(size(set)), with $(dim(set)) coordinates each")

is_tuple(@nospecialize(value)) = value isa Union{Tuple,AbstractVector}

function unpacked_tuples(name::String, values::AbstractArray)
    count = length(first(values))
    index = first_bad(value -> !is_tuple(value) || length(value) != count, values)
    if index !== nothing
        refuse("$(place(name, index)) is $(shown(values[index])); give $count coordinates for " *
               "each point, as the first has")
    end
    return [value[begin+k] for value in values, k in 0:count-1]
end

function Factor(name::String, @nospecialize(values), most_axes::Int)
    require_array(name, values)
    isempty(values) && refuse("$name has the size $(size(values)); give at least one point")
    given_as = is_tuple(first(values)) ? :tuples : ndims(values) == 1 ? :numbers : :slices
    array = numbers(name, given_as == :tuples ? unpacked_tuples(name, values) : values, Real)
    shape = given_as == :numbers ? (length(array), 1) : size(array)
    if !(2 <= length(shape) <= most_axes + 1)
        refuse("$name has the size $(size(values)); give points along " *
               (most_axes == 1 ? "one axis, as in grid(x, y)" : "one, two or three axes"))
    end
    if !(1 <= shape[end] <= C.MAX_COORDINATES)
        refuse("$name has the size $(size(values)), so a point would have $(shape[end]) " *
               "coordinates; give from 1 to $(C.MAX_COORDINATES), in a tuple or along the last " *
               "axis, where `permutedims` can put them")
    end
    copy = copyto!(Array{Float64}(undef, size(array)), array)
    require_finite(name, copy)
    return Factor(reshape(copy, shape), given_as)
end

"""
    grid(a, b, c)

Every combination of a point from each of up to three axes, which may be uneven and unsorted.

An axis is a range, a vector, or a list of points as [`points`](@ref) takes it. A point of the grid
has the coordinates of its axes in turn.
"""
function grid(@nospecialize(axes...))
    1 <= length(axes) <= 3 || refuse("grid got $(length(axes)) axes; give 1, 2 or 3")
    set = PointSet([Factor("axis $k", axes[k], 1) for k in 1:length(axes)], true)
    if dim(set) > C.MAX_COORDINATES
        refuse("the axes have $(dim(set)) coordinates in all, and the most is " *
               "$(C.MAX_COORDINATES); leave out what the callbacks do not need")
    end
    return set
end

"""
    points(a)

Points with up to 16 coordinates each. `a` holds a tuple or a vector for each point, or has the
coordinates along its last axis, as in `(n, dim)`. A vector of numbers is a list on a line.

Points along two or three axes are a mesh, whose neighbours are close, such as terrain.
"""
points(@nospecialize(a)) = PointSet([Factor("a", a, 3)], false)

function require_points(name::String, @nospecialize(set))
    set isa PointSet || refuse("$name is $(shown(set)); use grid(...) or points(...)")
end

"The step of an axis that is evenly spaced up to rounding, or else 0."
function even_step(axis::Vector{Float64})
    length(axis) == 1 && return 1.0
    even = range(axis[1], axis[end], length(axis))
    return maximum(abs, axis - even) <= 4eps(maximum(abs, axis)) ? step(even) : 0.0
end

function create_points(factor::Factor)
    handle = Handle(C.points_destroy)
    shape = collect(Int64, size(factor))
    check(C.points_create_mesh(length(shape), shape, C.LAYOUT_FORTRAN, dim(factor),
                               factor.coordinates, handle.address))
    return handle
end

"""
The library's copy of `set`. Axes are passed as they are, so that callbacks see the user's own
values to the last bit. `prefer_uniform` gives that up for the one method that needs an origin and a
step.
"""
function create_points(set::PointSet, prefer_uniform::Bool = false)
    set.is_grid || return create_points(only(set.factors))
    handle = Handle(C.points_destroy)
    shape = collect(Int64, size(set))
    if dim(set) > length(shape)
        factors = map(create_points, set.factors)
        addresses = [factor.address[] for factor in factors]
        GC.@preserve factors begin
            check(C.points_create_product(length(shape), addresses, handle.address))
        end
        return handle
    end
    axes = Vector{Float64}[vec(factor.coordinates) for factor in set.factors]
    if prefer_uniform && all(!iszero ∘ even_step, axes)
        check(C.points_create_grid(length(shape), shape, map(first, axes), map(even_step, axes),
                                   handle.address))
    else
        check(C.points_create_axes(length(shape), shape, reduce(vcat, axes), handle.address))
    end
    return handle
end
