fn main() -> std::process::ExitCode {
    ddsopf_powerflow::main()
}
