from chargesite.cli import main

main()
