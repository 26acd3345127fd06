"""What theory says of a domain whose places differ, or whose walls lose the infected."""
