"""Each module measures one part of the product, and prints its figures beside a peer's from the same run."""
