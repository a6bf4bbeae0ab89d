// Narrows a two's complement number to the nearest one that fits.
module yodann_saturate #(
    parameter int InWidth  = 23,
    parameter int OutWidth = 17
) (
    input  logic [ InWidth-1:0] value_i,
    output logic [OutWidth-1:0] value_o
);

  logic negative, fits;

  assign negative = value_i[InWidth-1];
  assign fits = value_i[InWidth-2:OutWidth-1] == {(InWidth - OutWidth) {negative}};
  assign value_o = fits ? value_i[OutWidth-1:0] : {negative, {(OutWidth - 1) {!negative}}};

endmodule
