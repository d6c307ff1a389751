fn main() -> std::process::ExitCode {
    ddsopf_series::main()
}
