within HxCosim;
package BaseClasses "Parts that the plants share"
end BaseClasses;
