header = replace(read(joinpath(ROOT, "include", "mbfio.h"), String), r"/\*.*?\*/"s => "")

constants = Dict(Symbol(m[1]) => parse(Int, m[2]) for m in eachmatch(r"MBFIO_(\w+)(?: =)? (\d+)", header))
version = VersionNumber((pop!(constants, Symbol(:VERSION_, part)) for part in (:MAJOR, :MINOR, :PATCH))...)
@test pkgversion(MBFIO) == version
@test constants == Dict(name => getfield(MBFIO.C, name) for name in names(MBFIO.C; all = true)
                        if getfield(MBFIO.C, name) isa Int)

for (prefix, table) in ("METHOD_" => MBFIO.METHODS, "CHECK_" => MBFIO.CHECKS)
    @test Dict(Symbol(prefix, uppercase(String(name))) => table[name] for name in keys(table)) ==
          filter(pair -> startswith(String(pair[1]), prefix), constants)
end

types = Dict("void" => Cvoid, "int" => Cint, "int64_t" => Int64, "uint64_t" => UInt64, "double" => Cdouble)
passed_as(declaration) = occursin(r"\*|_fn", declaration) ? Ptr{Cvoid} : types[split(declaration)[1]]
for name in keys(MBFIO.C.PROTOTYPES)
    result, arguments = match(Regex("MBFIO_API ([\\w *]+)mbfio_$name\\((.*?)\\);", "s"), header)
    declared = map(passed_as, [result; filter(!=("void"), split(arguments, ","))])
    @test collect(MBFIO.C.PROTOTYPES[name]) == declared
end
