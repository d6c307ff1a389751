fn main() -> std::process::ExitCode {
    ddsopf_prepare::main()
}
