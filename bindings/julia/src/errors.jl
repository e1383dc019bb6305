# Turns the library's statuses into exceptions, and checks single arguments.

"The tolerance cannot be met for this kernel."
struct AccuracyError <: Exception
    msg::String
end

"The work would pass the memory limit, or an allocation has failed."
struct MemoryError <: Exception
    msg::String
end

Base.showerror(io::IO, e::Union{AccuracyError,MemoryError}) = print(io, typeof(e), ": ", e.msg)

refuse(message::String) = throw(ArgumentError(message))

"A number, a name or a short tuple as it is written, and anything else by its type."
shown(@nospecialize(value)) =
    value isa Union{Number,Symbol,String,Tuple,AbstractRange,Nothing,Missing} ?
    repr(value; context = :limit => true) : "a $(summary(value))"

"Respells the C names in one of the library's messages as keywords, and counts from 1."
function in_julia_terms(message::String)
    from_one(text) = replace(text, r"\d+" => index -> parse(Int, index) + 1)
    keyword(name) = replace(lowercase(name), "mbfio_" => "", "_" => "=:"; count = 2)
    return replace(
        message,
        r"^mbfio_\w+: tolerance\b" => "tol",
        r"^mbfio_\w+: | to mbfio_options_set_method|mbfio_options_set_" => "",
        r"MBFIO_(METHOD|CHECK)_\w+" => keyword,
        r"(target|source|trace|station) \[[\d, ]+\]|\[\d+\] is|(at index|in coordinate) \d+" =>
            from_one,
    )
end

const Named = Pair{String,Any}
const NO_DATA = Named[]

"""
Throws what `status` stands for. `data` holds the names and the arrays of the user's vectors, by
which a refusal of NaN or Inf is worded.
"""
check(status::Cint, data::Vector{Named} = NO_DATA) =
    status == C.OK ? nothing : throw_status(status, data)

@noinline function throw_status(status::Cint, data::Vector{Named})
    message = in_julia_terms(unsafe_string(Ptr{UInt8}(C.last_error())))
    if occursin(r"^(input|output|cotangent)\[", message)
        foreach(((name, values),) -> require_finite(name, values), data)
    end
    status in (C.ERROR_ARGUMENT, C.ERROR_NOT_FINITE, C.ERROR_UNSUPPORTED) && refuse(message)
    status == C.ERROR_ACCURACY && throw(AccuracyError(message))
    status == C.ERROR_MEMORY && throw(MemoryError(message))
    error(message)
end

function real_number(name::String, @nospecialize(value))::Float64
    value isa Real || refuse("$name is $(shown(value)); give a real number, without a unit")
    return value
end

"Large counts are written as 4e9 too."
function whole_number(name::String, @nospecialize(value), lowest::Int, highest::Int = 2^62)::Int
    if !(value isa Real && isinteger(value) && lowest <= value <= highest)
        top = highest == 2^62 ? "2^62" : highest
        refuse("$name is $(shown(value)); use a whole number from $lowest to $top")
    end
    return value
end
