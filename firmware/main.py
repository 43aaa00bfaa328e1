import gasbus

try:
    gasbus.run()
except KeyboardInterrupt:
    print("\ngasbus stopped; Ctrl-D starts it again")
