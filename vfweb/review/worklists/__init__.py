"""The sources of worklists that someone asks for, and the answers that a worklist has got."""
