"""One web page for a manager: the recommendation, a calculator, and the evidence for both."""
