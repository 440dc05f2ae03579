"""The mathematics of docs/responder.md, on plain arrays. A level is a grade's place, from 0."""
