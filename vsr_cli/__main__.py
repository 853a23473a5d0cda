from vsr_cli.cli.main import main

main()
