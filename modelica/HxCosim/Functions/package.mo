within HxCosim;
package Functions "Laws made smooth and finite where their textbook form is not"
end Functions;
