"mbfio.h for `ccall`. A test compares every name here with the header."
module C

using Libdl: dlopen, dlsym

const OK = 0
const ERROR_ARGUMENT = 1
const ERROR_MEMORY = 2
const ERROR_CALLBACK = 3
const ERROR_NOT_FINITE = 4
const ERROR_ACCURACY = 5
const ERROR_CANCELLED = 6
const ERROR_UNSUPPORTED = 7
const ERROR_INTERNAL = 8

const METHOD_AUTO = 0
const METHOD_DIRECT = 1
const METHOD_MULTISCALE = 2
const METHOD_ADAPTIVE = 3
const METHOD_LOWRANK_FFT = 4
const METHOD_STACK = 5
const METHOD_BLOCKS = 6
const METHOD_FACTORISED = 7

const CHECK_AUTO = 0
const CHECK_FULL = 1
const CHECK_SAMPLE = 2

const LAYOUT_C = 0
const LAYOUT_FORTRAN = 1

const FORWARD = 0
const ADJOINT = 1

const TYPE_DOUBLE = 0
const TYPE_FLOAT = 1
const TYPE_COMPLEX_DOUBLE = 2
const TYPE_COMPLEX_FLOAT = 3

const TABLE_DELAYS = 0
const TABLE_WEIGHTS = 1
const TABLE_SECOND_DELAYS = 2
const TABLE_SECOND_WEIGHTS = 3

const WRT_TARGETS = 0
const WRT_SOURCES = 1
const WRT_FIRST_STATIONS = 2
const WRT_SECOND_STATIONS = 3
const WRT_DELAYS = 4
const WRT_WEIGHTS = 5
const WRT_SECOND_DELAYS = 6
const WRT_SECOND_WEIGHTS = 7

const INFO_INPUT_SIZE = 0
const INFO_OUTPUT_SIZE = 1
const INFO_METHOD = 2
const INFO_ERROR = 3
const INFO_EVALUATIONS = 4
const INFO_BYTES = 5
const INFO_THREADS = 6
const INFO_FALLBACK = 7
const INFO_FULLY_CHECKED = 8
const INFO_CALLS_KERNEL = 9
const INFO_DIRECT_SHARE = 10
const INFO_IS_REAL = 11
const INFO_OUTSIDE_RECORD = 12

const MAX_COORDINATES = 16
const FINGERPRINT_SIZE = 512

const Pointer = Ptr{Cvoid}

# The result of each function that the package calls, and then its arguments.
const PROTOTYPES = (
    last_error = (Pointer,),
    points_create_grid = (Cint, Cint, Pointer, Pointer, Pointer, Pointer),
    points_create_axes = (Cint, Cint, Pointer, Pointer, Pointer),
    points_create_mesh = (Cint, Cint, Pointer, Cint, Cint, Pointer, Pointer),
    points_create_product = (Cint, Cint, Pointer, Pointer),
    points_destroy = (Cvoid, Pointer),
    kernel_create = (Cint, Pointer, Pointer, Pointer),
    kernel_create_indexed = (Cint, Pointer, Pointer, Pointer),
    kernel_create_table = (Cint, Pointer, Cint, Cint, Pointer, Pointer, Pointer),
    kernel_create_legs = (Cint, Pointer, Pointer, Pointer, Pointer, Pointer),
    kernel_set_amplitude = (Cint, Pointer, Pointer, Pointer),
    kernel_set_indexed_amplitude = (Cint, Pointer, Pointer, Pointer),
    kernel_set_weight_table = (Cint, Pointer, Pointer, Cint, Cint, Pointer, Pointer),
    kernel_set_support = (Cint, Pointer, Int64, Pointer, Pointer),
    kernel_set_thread_safe = (Cint, Pointer, Cint),
    kernel_set_cost = (Cint, Pointer, Cdouble),
    kernel_destroy = (Cvoid, Pointer),
    record_create_samples = (Cint, Int64, Cdouble, Cdouble, Pointer),
    record_create_spectrum = (Cint, Int64, Pointer, Pointer),
    record_set_carrier = (Cint, Pointer, Cdouble),
    record_set_band = (Cint, Pointer, Cdouble, Cdouble),
    record_set_starts = (Cint, Pointer, Int64, Pointer),
    record_destroy = (Cvoid, Pointer),
    options_create = (Cint, Pointer),
    options_set_tolerance = (Cint, Pointer, Cdouble),
    options_set_method = (Cint, Pointer, Cint),
    options_set_order = (Cint, Pointer, Cint),
    options_set_threads = (Cint, Pointer, Cint),
    options_set_spawn = (Cint, Pointer, Pointer, Pointer),
    options_set_layout = (Cint, Pointer, Cint),
    options_set_memory_limit = (Cint, Pointer, Int64),
    options_set_progress = (Cint, Pointer, Pointer, Pointer),
    options_set_expected_applies = (Cint, Pointer, Int64),
    options_set_check = (Cint, Pointer, Cint),
    options_destroy = (Cvoid, Pointer),
    plan_create = (Cint, Pointer, Pointer, Pointer, Pointer, Pointer),
    plan_create_periodic = (Cint, Cint, Pointer, Pointer, Pointer, Pointer),
    plan_create_from_record = (Cint, Pointer, Pointer, Pointer, Pointer, Pointer, Pointer),
    plan_get_info = (Cint, Pointer, Cint, Pointer),
    plan_describe = (Pointer, Pointer),
    plan_destroy = (Cvoid, Pointer),
    apply = (Cint, Pointer, Int64, Pointer, Pointer),
    apply_adjoint = (Cint, Pointer, Int64, Pointer, Pointer),
    apply_f32 = (Cint, Pointer, Int64, Pointer, Pointer),
    apply_adjoint_f32 = (Cint, Pointer, Int64, Pointer, Pointer),
    apply_direct = (Cint, Pointer, Cint, Pointer, Int64, Pointer, Pointer),
    estimate_error = (Cint, Pointer, Cint, Pointer, Pointer, Int64, UInt64, Pointer),
    gradient = (Cint, Pointer, Cint, Int64, Pointer, Pointer, Pointer, Pointer),
    gradient_f32 = (Cint, Pointer, Cint, Int64, Pointer, Pointer, Pointer, Pointer),
)

const LIBRARY = Ref(C_NULL)

function open_library()
    built = normpath(@__DIR__, "..", "..", "..", "build", "libmbfio")
    names = haskey(ENV, "MBFIO_LIBRARY") ? [ENV["MBFIO_LIBRARY"]] : [built, "libmbfio"]
    failures = String[]
    for name in names
        try
            library = dlopen(name)
            dlsym(library, :mbfio_options_set_spawn)  # which a release before 1.2 lacks
            LIBRARY[] = library
            return
        catch failure
            push!(failures, sprint(showerror, failure))
        end
    end
    error("MBFIO needs libmbfio 1.2 or later; build it with `scripts/demo julia`, or give its " *
          "path in the environment variable MBFIO_LIBRARY\n" * join(failures, '\n'))
end

"""
A `ccall` during which other threads may collect garbage. Else they would all wait for its end, and
a callback on another thread would wait for ever. The arguments must be plain numbers and pointers.
"""
macro ccall_gc_safe(arguments...)
    return quote
        state = ccall(:jl_gc_safe_enter, Int8, ())
        result = $(esc(Expr(:call, :ccall, arguments...)))
        ccall(:jl_gc_safe_leave, Cvoid, (Int8,), state)
        result
    end
end

to_c(::Type{T}, value) where {T} = Base.unsafe_convert(T, Base.cconvert(T, value))
to_c(::Type{Pointer}, array::StridedArray) = Pointer(pointer(array))

for (name, (result, types...)) in pairs(PROTOTYPES)
    given, plain = ([Symbol(prefix, k) for k in eachindex(types)] for prefix in (:given, :plain))
    conversions = [:(to_c($T, $x)) for (T, x) in zip(types, given)]
    @eval function $name($(given...))
        address = dlsym(LIBRARY[], $(QuoteNode(Symbol(:mbfio_, name))))
        GC.@preserve $(given...) begin
            ($(plain...),) = ($(conversions...),)
            @ccall_gc_safe(address, $result, ($(types...),), $(plain...))
        end
    end
end

end
