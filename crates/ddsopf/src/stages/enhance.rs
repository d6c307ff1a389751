fn main() -> std::process::ExitCode {
    ddsopf_enhance::main()
}
