# An operator as a matrix and as a function, and the checks of a result.

Base.eltype(::Type{Operator{T}}) where {T} = T
Base.size(A::Operator) = (prod(A.output_shape)::Int, prod(A.input_shape)::Int)
Base.size(A::Operator, k::Integer) = k <= 2 ? size(A)[k] : 1
Base.ndims(::Operator) = 2
Base.adjoint(A::Operator{T}) where {T} = Operator{T}(A.plan, !A.is_adjoint, A.is_conjugated)
Base.transpose(A::Operator{T}) where {T} = Operator{T}(A.plan, !A.is_adjoint, !A.is_conjugated)

direction(A::Operator) = A.is_adjoint ? C.ADJOINT : C.FORWARD

"The type of the result for values of the type `V`."
result_type(::Operator{T}, ::Type{V}) where {T,V} = value_type(T <: Real ? V : T, V)

"Whether the plan must take the real and the imaginary parts as two batches."
is_split(::Operator{T}, values::AbstractArray) where {T} = T <: Real && eltype(values) <: Complex

"`values` as the plan takes them, in its type `V`."
function packed(A::Operator, ::Type{V}, values::AbstractArray) where {V}
    is_split(A, values) && return V[part(value) for value in vec(values), part in (real, imag)]
    return dense(V, A.is_conjugated && V <: Complex ? conj(values) : values)
end

"Undoes `packed` for a result of the plan, and may overwrite it."
function unpacked!(A::Operator, result::AbstractArray, was_split::Bool)
    was_split && return @views complex.(result[:, 1], result[:, 2])
    return A.is_conjugated ? conj!(result) : result
end

"The sizes must fit. `name` is the user's word for `input`."
function apply!(out::AbstractArray, A::Operator{T}, input::AbstractArray, name::String) where {T}
    V = value_type(T, promote_type(result_type(A, eltype(input)), eltype(out)))
    source, split = packed(A, V, input), is_split(A, input)
    in_place = !split && is_dense(V, out) && !Base.mightalias(out, source)
    result = in_place ? out : Array{V}(undef, length(out), split ? 2 : 1)
    apply = is_single(V) ? (A.is_adjoint ? C.apply_adjoint_f32 : C.apply_f32) :
            (A.is_adjoint ? C.apply_adjoint : C.apply)
    run_call(apply, A.plan.progress, Named[name => input], A.plan.handle,
             length(source) ÷ size(A, 2), source, result)
    values = unpacked!(A, result, split)
    return in_place ? out : copyto!(out, values)
end

has_shape(values::AbstractArray, shape::Dims) =
    all(k -> size(values, k) == shape[k], eachindex(shape))

function (A::Operator)(f)
    input, shape = numbers("f", f, Scalar), A.input_shape
    if !has_shape(input, shape)
        throw(DimensionMismatch(
            "f has the size $(size(input)); give $shape, with any further axes for a batch" *
            (size(input, 1) == size(A, 2) ? ", or use A * f for flat vectors" : "")))
    end
    batch = size(input)[length(shape)+1:end]
    out = Array{result_type(A, eltype(input))}(undef, A.output_shape..., batch...)
    return apply!(out, A, input, "f")
end

function columns(A::Operator, x::AbstractArray)
    input = numbers("x", x, Scalar)
    if size(input, 1) != size(A, 2) || ndims(input) > 2
        throw(DimensionMismatch(
            "x has the size $(size(input)); give a vector or a matrix with $(size(A, 2)) rows" *
            (has_shape(input, A.input_shape) ? ", such as vec(x), or call A(x)" : "")))
    end
    return input
end

function Base.:*(A::Operator, x::AbstractArray)
    input = columns(A, x)
    out = Array{result_type(A, eltype(input))}(undef, size(A, 1), Base.tail(size(input))...)
    return apply!(out, A, input, "x")
end

Base.:*(y::AbstractMatrix, A::Operator) = (A' * y')'
Base.:*(A::Operator, B::Operator, x::AbstractArray) = A * (B * x)

function LinearAlgebra.mul!(y::AbstractArray, A::Operator, x::AbstractArray, α::Number, β::Number)
    input = columns(A, x)
    require_array("y", y)
    if (size(y, 1), size(y, 2)) != (size(A, 1), size(input, 2)) || ndims(y) > 2
        throw(DimensionMismatch("y has the size $(size(y)); give $(size(A, 1)) rows, and a " *
                                "column for each of x, which has $(size(input, 2))"))
    end
    R = result_type(A, eltype(input))
    if !(eltype(y) <: Complex{<:AbstractFloat} || eltype(y) <: AbstractFloat && R <: Real)
        refuse("y has elements of the type $(eltype(y)); give an array of $R")
    end
    if iszero(β)
        apply!(y, A, input, "x")
        return isone(α) ? y : LinearAlgebra.rmul!(y, α)
    end
    product = apply!(Array{promote_type(R, eltype(y))}(undef, size(y)), A, input, "x")
    return y .= α .* product .+ β .* y
end

"The user's vectors, which have this `shape` or are flat, and their number."
function vectors(name::String, given, shape::Dims)
    values = numbers(name, given, Scalar)
    if !(has_shape(values, shape) || size(values, 1) == prod(shape))
        throw(DimensionMismatch("$name has the size $(size(values)); give $shape, or " *
                                "$(prod(shape)) values in a flat vector"))
    end
    return values, length(values) ÷ prod(shape)
end

function one_vector(name::String, given, shape::Dims)
    values, count = vectors(name, given, shape)
    count == 1 || throw(DimensionMismatch("$name is a batch of $count; give one vector"))
    return values
end

"""
    direct(A, f, indices)

What `A(f)[indices]` approximates: the exact sums for one vector, at linear or Cartesian indices.
"""
function direct(A::Operator{T}, f, indices) where {T}
    input = one_vector("f", f, A.input_shape)
    chosen = LinearIndices(A.output_shape)[indices]
    flat = Int64[index - 1 for index in chosen]
    source, split = packed(A, T, input), is_split(A, input)
    result = Array{T}(undef, length(flat), split ? 2 : 1)
    for part in axes(result, 2)
        run_call(C.apply_direct, A.plan.progress, Named["f" => input], A.plan.handle, direction(A),
                 split ? source[:, part] : source, length(flat), flat, view(result, :, part))
    end
    values = unpacked!(A, result, split)
    return chosen isa Integer ? only(values) : reshape(values, size(chosen))
end

"""
    estimate_error(A, f, u; samples = 256, seed = 0)

The relative l2 error of `u` as the result of `A(f)`, against exact sums at random outputs.
"""
function estimate_error(A::Operator{T}, f, u; samples = 256, seed = 0) where {T}
    input, output = one_vector("f", f, A.input_shape), one_vector("u", u, A.output_shape)
    count, start = whole_number("samples", samples, 1, 2^40), whole_number("seed", seed, 0)
    if is_split(A, input) || is_split(A, output)
        # The library's ratios for the two parts would not say how much each part weighs.
        require_finite("u", output)
        chosen = first(randperm(Xoshiro(start), length(output)), count)
        exact = direct(A, input, chosen)
        miss = norm(output[chosen] - exact)
        return iszero(miss) ? 0.0 : miss / norm(exact)
    end
    result = Ref(0.0)
    run_call(C.estimate_error, A.plan.progress, Named["f" => input, "u" => output],
             A.plan.handle, direction(A), packed(A, T, input), packed(A, T, output), count, start,
             result)
    return result[]
end
