"""Work that the stages and the command share: joins the packages and knows the project's paths."""
