fn main() -> std::process::ExitCode {
    ddsopf_audit::main()
}
