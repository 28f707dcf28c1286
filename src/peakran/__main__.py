from peakran.cli import main

main()
