"""`python -m rtcodec`"""

from rtcodec.cli.main import main

main()
