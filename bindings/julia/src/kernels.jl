"The library's kernel. Its handle keeps the callbacks and the tables."
function create_kernel(phase::Union{Callback,Table}, amplitude::Union{Callback,Table,Nothing},
                       options::Options)
    @nospecialize
    kernel = Handle(C.kernel_destroy)
    push!(kernel.keeps, phase, amplitude)
    create = phase isa Table ? C.kernel_create_table :
             phase.targets isa ByIndex ? C.kernel_create_indexed : C.kernel_create
    check(create(c_arguments(phase)..., kernel.address))
    if amplitude !== nothing
        attach = amplitude isa Table ? C.kernel_set_weight_table :
                 amplitude.targets isa ByIndex ? C.kernel_set_indexed_amplitude :
                 C.kernel_set_amplitude
        check(attach(kernel, c_arguments(amplitude)...))
    end
    own = callbacks(kernel)
    thread_safe = options.thread_safe === nothing ? all(is_effect_free, own) :
                  flag("thread_safe", options.thread_safe)
    check(C.kernel_set_thread_safe(kernel, thread_safe))
    check(C.kernel_set_cost(kernel, maximum(relative_cost, own; init = 1.0)))
    return kernel
end

"Of a kernel and of its legs."
function callbacks(kernel::Handle)::Vector{Any}
    found = []
    for kept in kernel.keeps
        kept isa Callback && push!(found, kept)
        kept isa Handle && append!(found, callbacks(kept))
    end
    return found
end

function create_kernel(phase, amplitude, targets::PointSet, sources::PointSet, options::Options)
    @nospecialize
    indexed = flag("indexed", options.indexed)
    return create_kernel(
        Callback(Float64, "phase", phase, targets, sources, indexed),
        amplitude === nothing ? nothing :
        Callback(ComplexF64, "amplitude", amplitude, targets, sources, indexed),
        options)
end
