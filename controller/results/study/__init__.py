"""Many sessions in, one study out."""
