// Two coins, of which one is tossed in each step. The first is sticky, and the second is 1 with probability 1/4.
dtmc
module sticky
  a : [0..1];
  [] a = 0 -> 2e-9 : (a' = 1) + (1 - 2e-9) : true;
  [] a = 1 -> true;
endmodule
module coin
  b : [0..1];
  [] true -> 0.25 : (b' = 1) + 0.75 : (b' = 0);
endmodule
rewards b = 1 : 1; endrewards
