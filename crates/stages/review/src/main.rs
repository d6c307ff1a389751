fn main() -> std::process::ExitCode {
    ddsopf_review::main()
}
