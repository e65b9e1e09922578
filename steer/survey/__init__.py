"""Where the road lies in a recording, and where its driver came to grief."""
