"""An operator as a sum of terms; solving it; and its sensitivities. A geometry gives the terms."""
