# Julia runs every finalizer as it exits, while other threads may still be inside the library.
const EXITING = Threads.Atomic{Bool}(false)

"One of the library's objects, and the Julia objects that it points to."
mutable struct Handle
    const address::Base.RefValue{Ptr{Cvoid}}
    const keeps::Vector{Any}

    Handle(destroy::Function) =
        finalizer(handle -> EXITING[] || destroy(handle.address[]), new(Ref(C_NULL), []))
end

function Base.unsafe_convert(::Type{Ptr{Cvoid}}, handle::Handle)
    if handle.address[] == C_NULL
        error("this operator has come from a file or from another process, without its plan; " *
              "make it again here")
    end
    return handle.address[]
end

# A copy of the address would dangle once the original was collected.
Base.deepcopy_internal(handle::Handle, ::IdDict) = handle

"""
Tells the garbage collector of the library's memory, or a loop that makes plans would give it no
cause to run. The block that stands for that memory is never touched, and so takes addresses only.
"""
function weigh(handle::Handle, bytes::Int)
    block = @ccall jl_malloc(bytes::Csize_t)::Ptr{Cvoid}
    finalizer(_ -> @ccall(jl_free(block::Ptr{Cvoid})::Cvoid), handle)
end
