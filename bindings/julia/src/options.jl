"The keywords that every operator takes, as they were given. `Operator` says what they mean."
Base.@kwdef struct Options
    tol::Any = 1e-4
    indexed::Any = false
    method::Any = :auto
    applies::Any = 20
    check::Any = :auto
    order::Any = nothing
    threads::Any = nothing
    thread_safe::Any = nothing
    memory_limit::Any = nothing
    progress::Any = nothing
end

function given_options(@nospecialize(keywords))
    for name in keys(keywords)
        name in fieldnames(Options) && continue
        refuse("there is no keyword $name here; every operator takes " *
               join(fieldnames(Options), ", "))
    end
    return Options(; keywords...)
end

const METHODS = (auto = C.METHOD_AUTO, direct = C.METHOD_DIRECT, multiscale = C.METHOD_MULTISCALE,
                 adaptive = C.METHOD_ADAPTIVE, lowrank_fft = C.METHOD_LOWRANK_FFT,
                 stack = C.METHOD_STACK, factorised = C.METHOD_FACTORISED,
                 blocks = C.METHOD_BLOCKS)
const CHECKS = (auto = C.CHECK_AUTO, full = C.CHECK_FULL, sample = C.CHECK_SAMPLE)

function choice(name::String, value, choices::NamedTuple)
    @nospecialize
    value isa Symbol && haskey(choices, value) && return choices[value]
    refuse("$name is $(shown(value)); use one of :$(join(keys(choices), ", :"))")
end

flag(name::String, @nospecialize(value)) =
    value isa Bool ? value : refuse("$name is $(shown(value)); use true or false")

function create_options(options::Options)
    (; method, order, threads, memory_limit, progress) = options
    handle = Handle(C.options_destroy)
    check(C.options_create(handle.address))
    check(C.options_set_layout(handle, C.LAYOUT_FORTRAN))
    check(C.options_set_tolerance(handle, real_number("tol", options.tol)))
    check(C.options_set_method(handle, choice("method", method, METHODS)))
    check(C.options_set_check(handle, choice("check", options.check, CHECKS)))
    check(C.options_set_expected_applies(handle, whole_number("applies", options.applies, 1)))
    if order !== nothing
        if !(method in (:auto, :multiscale))
            refuse("order belongs to the multiscale method, but method is :$method; leave one out")
        end
        check(C.options_set_order(handle, whole_number("order", order, 3, 24)))
    end
    if threads !== nothing
        check(C.options_set_threads(handle, whole_number("threads", threads, 0, 4096)))
    end
    if memory_limit !== nothing
        bytes = ceil(real_number("memory_limit", memory_limit))
        check(C.options_set_memory_limit(handle, whole_number("memory_limit", bytes, 0)))
    end
    if progress !== nothing && isempty(methods(progress))
        refuse("progress is $(shown(progress)); give a function of the fraction that is done")
    end
    report = @cfunction(on_progress, Cint, (Ptr{Cvoid}, Cdouble))
    spawn = @cfunction(on_spawn, Cint, (Ptr{Cvoid}, Ptr{Cvoid}, Ptr{Cvoid}))
    check(C.options_set_progress(handle, report, C_NULL))
    check(C.options_set_spawn(handle, spawn, C_NULL))
    return handle
end
