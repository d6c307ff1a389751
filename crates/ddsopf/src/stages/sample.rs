fn main() -> std::process::ExitCode {
    ddsopf_sample::main()
}
