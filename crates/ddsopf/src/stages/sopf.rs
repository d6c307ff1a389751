fn main() -> std::process::ExitCode {
    ddsopf_sopf::main()
}
