from bioreactors.cli.main import main

main()
