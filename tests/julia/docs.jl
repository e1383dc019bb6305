"Runs a program, and returns what it printed."
printed(text::String, name::String) = mktemp() do path, stream
    redirect_stdout(stream) do
        # `display` holds on to the first stdout.
        pushdisplay(TextDisplay(stream))
        include_string(Module(), text, name)
        popdisplay()
    end
    close(stream)
    read(path, String)
end

page = read(joinpath(ROOT, "docs", "julia.md"), String)
blocks = [m[1] for m in eachmatch(r"```julia\n(.*?)```"s, page)]
output = @test_logs printed(join(blocks), "julia.md")
@test 0 < parse(Float64, match(r"error: (\S+)\n$"m, output)[1]) <= 1e-4

demo = joinpath(ROOT, "examples", "julia", "beamform.jl")
output = printed(read(demo, String), demo)
@test 0 < parse(Float64, match(r"direct sum is (\S+),", output)[1]) <= 1e-3
