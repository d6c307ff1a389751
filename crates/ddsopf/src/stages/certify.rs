fn main() -> std::process::ExitCode {
    ddsopf_certify::main()
}
