// The sections of the office, in the order of the menu. ../main.js says what a section is.

export const sections = [];
