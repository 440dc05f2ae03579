"""Analysis plans: many trials, endpoints and methods from one file. See docs/study-plans.md."""
