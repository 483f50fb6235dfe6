"""`conveyor-gym serve`: belts behind HTTP, in one SQLite file, with a page for the driver.

A scan becomes the move on a driver's screen in this way:

1. `routes.py` receives the scan, and makes an `AddScans` of `changes.py`.
2. `Station.change`, in `station.py`, applies that to its `Belt`, and asks the belt for advice. The
   belt alone chooses the move: see `belt/belt.py`.
3. The station stores the change in one transaction, through `history.py`.
4. The new state, which `snapshot.py` makes, is the answer. It also goes to each open stream of
   events, from which `page/driver.js` draws the screen.

Once a second, `server.py` also lets each station ask its belt again if a move has become due.
"""
