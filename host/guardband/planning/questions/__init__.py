"""One module for each kind of planning question. `guardband.plan` exports them."""
