fn main() -> std::process::ExitCode {
    ddsopf_select::main()
}
