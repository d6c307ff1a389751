fn main() -> std::process::ExitCode {
    ddsopf_clean::main()
}
