from vfweb.cli import main

main(prog_name="vfweb")
